import { testDevices } from "../epics/devices.ts";
import { checkMotors } from "../epics/motor-checks.ts";
import { onBaseIoc } from "../epics/support.ts";

testDevices("pva");

// Most IOCs in the field have this server. It sends each type once, and then names it by a number.
onBaseIoc("pva", "motors on pvAccessCPP", checkMotors, "pvAccessCPP");
