import { testContract } from "../epics/devices.ts";

testContract("pva");
