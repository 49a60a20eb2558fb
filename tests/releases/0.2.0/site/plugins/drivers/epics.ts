// EPICS over Channel Access: motor records, areaDetectors, and PVs as signals, detectors and shutters.
import { CHANNEL_ACCESS } from "./_epics/ca/wire.ts";
import { driverOn } from "./_epics/driver.ts";

export default driverOn(CHANNEL_ACCESS);
