import { startTimer } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { join } from "../base/path.ts";
import type { Agent } from "./agent.ts";

/** An editor saves in several steps. */
const SETTLE_MS = 150;

/**
 * Tells clients that plugins have changed, and restarts the components that run by themselves. Calls do not depend on
 * it: each looks at the disk. Returns the function that stops it.
 */
export function watchPlugins({ site, components, log }: Agent, onChange: () => void): () => void {
  let cancel: (() => void) | undefined;
  let watcher: Deno.FsWatcher | undefined;
  const refresh = (): Promise<unknown> => components.refresh().catch((error) => log.error("app", messageOf(error)));
  (async () => {
    watcher = Deno.watchFs(["plugins", "config"].map((name) => join(site.root, name)).filter(exists));
    for await (const { kind } of watcher) {
      if (kind === "access") continue;
      cancel?.();
      cancel = startTimer(SETTLE_MS, () => refresh().then(onChange));
    }
  })().catch((error) => log.warn("app", `Clients will not hear of changed plugins: ${messageOf(error)}`));
  return () => (cancel?.(), watcher?.close());
}
