import { Log } from "../base/log.ts";
import { inspectSite, type SiteOptions } from "../base/config/site.ts";
import { join } from "../base/path.ts";

/** Loads everything of a site with a state of its own, so that it works beside a running agent and changes nothing. */
export async function findProblems(
  options: SiteOptions,
): Promise<{ problems: string[]; warnings: string[]; summary: string }> {
  const [{ buildAgent }, { inspectPlugins, warningsOf }, { stopAgent }, { storeProblems }] = await Promise.all([
    import("../agent/agent.ts"),
    import("../agent/inspection.ts"),
    import("../agent/lifecycle.ts"),
    import("../base/store/store.ts"),
  ]);
  const state = Deno.makeTempDirSync({ prefix: "gimlet-check-" });
  try {
    const { site, problems } = inspectSite({ ...options, state });
    const agent = buildAgent(site, new Log(), false);
    try {
      const { config, code } = await inspectPlugins(agent, true);
      const names = agent.folders.names();
      const actors = names.flatMap((name) => agent.folders.actorNames(name));
      const summary = `${agent.hardware.devices.size} devices, ${names.length} components and ${actors.length} actors`;
      return {
        problems: [...new Set([...problems, ...config, ...code, ...storeProblems(join(site.root, "state"))])],
        warnings: warningsOf(agent),
        summary,
      };
    } finally {
      await stopAgent(agent, false);
    }
  } finally {
    Deno.removeSync(state, { recursive: true });
  }
}
