// EPICS over PV Access, with the same devices and keys as `epics`.
import { driverOn } from "./_epics/driver.ts";
import { PV_ACCESS } from "./_pva/wire.ts";

export default driverOn(PV_ACCESS);
