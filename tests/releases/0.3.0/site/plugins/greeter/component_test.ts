import assert from "node:assert/strict";
import { testBeamline } from "gimlet/test";

Deno.test("greeter greets", async () => {
  await using beamline = await testBeamline({ devices: {} });
  assert.deepEqual(await beamline.request("GET", "/greeter/hello?name=world"), { message: "Hello, world" });
});
