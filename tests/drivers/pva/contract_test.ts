import { testContract } from "../epics/devices.ts";
import { useLeanSites } from "../../support/site.ts";

useLeanSites();

testContract("pva");
