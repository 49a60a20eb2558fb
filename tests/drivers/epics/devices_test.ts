import { testDevices } from "./devices.ts";

testDevices("epics");
