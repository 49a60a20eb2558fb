import { actorHandlers } from "./actor-handlers.ts";
import { calculationHandlers } from "./calculation-handlers.ts";
import { componentHandlers } from "./component-handlers.ts";
import { driverHandlers } from "./driver-handlers.ts";
import type { LabelledFolder, Loader } from "./loader.ts";
import { policyHandlers } from "./policy-handlers.ts";

interface BeginCall {
  siteRoot: string;
  folders: LabelledFolder[];
  /** Set where nothing else keeps imports to these files and folders. */
  importable?: string[];
}

/** Everything that the agent can ask of a Worker. `aborted` is the signal of an actor's run. */
export function allHandlers(
  loader: Loader,
  aborted: AbortSignal,
): Record<string, (call: never, signal: AbortSignal, progress: () => void) => unknown> {
  return {
    ...actorHandlers(loader, aborted),
    ...componentHandlers(loader),
    ...driverHandlers(loader),
    ...calculationHandlers(loader),
    ...policyHandlers(loader),
    async begin({ siteRoot, folders, importable }: BeginCall): Promise<void> {
      loader.begin(siteRoot, folders);
      if (importable) await (await import("./import-guard.ts")).guardImports(importable);
    },
  };
}
