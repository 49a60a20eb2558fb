import assert from "node:assert/strict";
import { testBeamline } from "gimlet/test";

Deno.test("projects saves by project and sample", async () => {
  await using beamline = await testBeamline({ devices: {}, policy: "projects" });
  const { filename } = await beamline.request("PATCH", "/saving", { project: "alloys", sample: "brass" });
  assert.match(filename, /\/alloys\/brass\/brass\.h5$/);
});
