import { checkContract } from "../contract.ts";
import { checkSession, rigOf } from "./checks.ts";
import { makeStandIn } from "./stand-in.ts";
import { useLeanSites } from "../../support/site.ts";

useLeanSites();

Deno.test("the BLISS driver keeps the contract", async (t) => {
  await using standIn = makeStandIn();
  await checkContract(t, rigOf(standIn.port, standIn));
});

// The driver never lets go of its HTTP client.
Deno.test("the BLISS driver with the stand-in for a session", { sanitizeResources: false }, async (t) => {
  await using standIn = makeStandIn();
  standIn.start();
  await checkSession(t, standIn.port);
});
