// What `gimlet upgrade` knows the unedited copies of a release by.
import { checksumOf } from "../../core/agent/plugin-copies.ts";
import { join } from "../../core/base/path.ts";
import { PLUGIN_FOLDERS } from "../../core/base/self.ts";
import { filesIn } from "../../core/packaging/build-steps.ts";
import { inCheckout } from "./releases.ts";

/** Adds the plugins below `root` as those of a release. */
export function recordPluginChecksums(version, root) {
  const file = inCheckout("core/agent/released-plugins.json");
  const paths = PLUGIN_FOLDERS.flatMap((folder) => filesIn(join(root, folder)).map((path) => `${folder}/${path}`));
  const checksums = Object.fromEntries(paths.map((path) => [path, checksumOf(join(root, path))]));
  const all = { ...JSON.parse(Deno.readTextFileSync(file)), [version]: checksums };
  Deno.writeTextFileSync(file, `${JSON.stringify(all, null, 2)}\n`);
}
