import { testContract } from "./devices.ts";
import { useLeanSites } from "../../support/site.ts";

useLeanSites();

testContract("epics");
