import { checkContract } from "../contract.ts";
import { checkSession, rigOf } from "./checks.ts";
import { makeRealBliss } from "./real-bliss.ts";

// The driver never lets go of its HTTP client.
Deno.test("the BLISS driver with a real session", { sanitizeResources: false }, async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await bliss.start("session");
  await checkSession(t, bliss.ports.rest);
});

Deno.test("the BLISS driver keeps the contract with a real session", async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await checkContract(
    t,
    rigOf(bliss.ports.rest, { start: () => bliss.start("session"), kill: () => bliss.kill("session") }),
  );
});
