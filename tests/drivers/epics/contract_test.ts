import { testContract } from "./devices.ts";

testContract("epics");
