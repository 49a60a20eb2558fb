// Whatever a release offered to programs is still there. Additions pass.
import assert from "node:assert/strict";
import { RELEASES } from "./releases.ts";
import { PARTS } from "./surface/parts.ts";

for (const [name, { describe, breaks }] of Object.entries(PARTS)) {
  Deno.test(`nothing is lost of any release's ${name}`, async () => {
    // Through JSON, as the release's own description went.
    const now = JSON.parse(JSON.stringify(await describe()));
    for (const { version, read } of RELEASES) {
      const found = [...new Set(breaks(read(`surface/${name}.json`), now))];
      assert.ok(
        found.length === 0,
        [`${found.length} changes break programs of ${version}:`, ...found.slice(0, 40)].join("\n"),
      );
    }
  });
}
