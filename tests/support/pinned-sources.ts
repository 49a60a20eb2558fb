// Other projects' sources at pinned commits, from which tests build real servers.
import { exists } from "../../core/base/files.ts";
import { basename, join } from "../../core/base/path.ts";
import { run } from "./install-peers.ts";

/** Checks out each "owner/name commit" of the file `list` below `folder`. Gives nothing if one cannot be had. */
export async function pinnedSources(list, folder) {
  for (const line of Deno.readTextFileSync(list).trim().split("\n")) {
    const [repository, commit] = line.split(" ");
    const tree = join(folder, basename(repository));
    const git = (...args) => run("git", "-C", tree, "-c", "advice.detachedHead=false", ...args);
    const done = join(tree, `.git/${commit}`);
    if (exists(done)) continue;
    Deno.mkdirSync(tree, { recursive: true });
    const fetched = await git("init", "-q") &&
      await git("fetch", "-q", "--depth=1", `https://github.com/${repository}`, commit);
    if (!fetched || !await git("checkout", "-q", commit)) return undefined;
    Deno.writeTextFileSync(done, "");
  }
  return folder;
}
