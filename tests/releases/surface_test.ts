// Whatever a release offered to programs is still there. Additions pass.
import assert from "node:assert/strict";
import { RELEASES } from "./releases.ts";
import { PARTS } from "./surface/parts.ts";

/** Differences in the description that break no program, each with its reason and the test that holds the behaviour. */
const EXPLAINED = [
  // A wrong result, corrected: a disabled front end may be open. See drivers/tango/.
  'plugins/drivers/tango.ts shutter.closed_states had the default ["CLOSE","STANDBY","DISABLE"], and has undefined',
  // The default element is iron, so this is the same energy. See absorption/xafs_test.ts.
  'POST /api/samplescan/xafs.body.edge had the default 7112, and has "K"',
];

for (const [name, { describe, breaks }] of Object.entries(PARTS)) {
  Deno.test(`nothing is lost of any release's ${name}`, async () => {
    // Through JSON, as the release's own description went.
    const now = JSON.parse(JSON.stringify(await describe()));
    for (const { version, read } of RELEASES) {
      const found = [...new Set(breaks(read(`surface/${name}.json`), now))].filter((one) => !EXPLAINED.includes(one));
      assert.ok(
        found.length === 0,
        [`${found.length} changes break programs of ${version}:`, ...found.slice(0, 40)].join("\n"),
      );
    }
  });
}
