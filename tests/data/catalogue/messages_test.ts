import assert from "node:assert/strict";
import { datasetMessage } from "../../../core/data/catalogue/icat-messages.ts";

Deno.test("an emoji goes to ICAT as a character reference, which ActiveMQ's consumers can read", () => {
  const start = "2026-01-01T00:00:00+00:00";
  const names = { beamline: "id00", proposal: "hg1", dataset: "0001", rootPath: "/data" };
  const message = datasetMessage({ ...names, start, end: start, metadata: { Sample_name: "é 🧪 <" } });
  assert.ok(message.includes("é &#129514; &#60;"));
  assert.doesNotMatch(message, /[\u{10000}-\u{10ffff}]/u);
});
