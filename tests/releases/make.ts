// Adds the folder of the release that this checkout is. README.md has the command.
import assert from "node:assert/strict";
import { hostname } from "node:os";
import { installPython } from "../support/python.ts";
import { recordPluginChecksums } from "./plugin-checksums.ts";
import { inCheckout, releaseOf } from "./releases.ts";
import { pathsIn } from "./stored/archive.ts";
import { recordSite } from "./stored/record.ts";
import { PARTS } from "./surface/parts.ts";

assert.equal(hostname(), "beamline", "The host's name is stored, so use the command in tests/releases/README.md.");
const release = releaseOf(JSON.parse(Deno.readTextFileSync(inCheckout("deno.json"))).version);
await installPython();
// This fails for a release that has its folder, which must never change.
Deno.mkdirSync(release.at());

recordPluginChecksums(release.version, inCheckout());
await recordSite(release);
Deno.mkdirSync(release.at("surface"));
for (const [name, { describe }] of Object.entries(PARTS)) release.write(`surface/${name}.json`, await describe());

for (const path of pathsIn(release.at()).filter((path) => Deno.statSync(release.at(path)).isFile)) {
  const text = Deno.readTextFileSync(release.at(path));
  for (const own of [inCheckout(), `${Deno.env.get("HOME")}/`]) assert.ok(!text.includes(own), `${path} names ${own}`);
}
console.log(`Wrote ${release.at()}`);
