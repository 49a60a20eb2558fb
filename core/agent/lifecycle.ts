import { AGENT } from "../people/access/origin.ts";
import { within } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { makeFolder } from "../base/files.ts";
import { quote, suggest } from "../base/text.ts";
import { ConfigFailure, linesOf } from "../base/config/yaml-file.ts";
import { recoverScans } from "../data/book/recovery.ts";
import type { Agent } from "./agent.ts";

/** How long a shutdown waits for a writer that is still at work. What it has not written stays in the journal. */
const SHUTDOWN_WRITING_MS = 60_000;

export interface Findings {
  /** Mistakes in config files. An agent does not start with one. */
  config: string[];
  /** Plugins that do not load. Each fails its own calls alone. */
  code: string[];
}

/** Grants of devices that do not exist. They do no harm, so they keep no agent from starting. */
function idleGrants({ folders, hardware }: Agent, folder: string): string[] {
  const devices = [...hardware.devices.keys()];
  try {
    const { spec, configFile } = folders.get(folder);
    return configFile.failure(spec.permissions.hardware.flatMap((name, index) => {
      const message = `There is no device ${quote(name)}. ${suggest(name, devices)}`;
      return name.endsWith("*") || devices.includes(name)
        ? []
        : [{ path: ["permissions", "hardware", index], message }];
    })).lines;
  } catch (error) {
    return linesOf(error);
  }
}

/** Loads the drivers, the policy and the components, and with `actors` each actor too. Nothing is connected or moved. */
export async function inspectPlugins(agent: Agent, actors: boolean): Promise<Findings> {
  const { hardware, policy, components, folders, forms } = agent;
  const [drivers, saving, surfaces] = await Promise.all([hardware.check(), policy.check(), components.surfaces()]);
  const lines = [
    ...drivers,
    ...saving,
    ...folders.check(),
    ...surfaces.flatMap(({ broken }) => broken ? linesOf(broken) : []),
  ];
  for (const [baseUrl, sharing] of Map.groupBy(surfaces, (surface) => surface.baseUrl)) {
    const names = sharing.map(({ name }) => `plugins/${name}`);
    if (names.length > 1) lines.push(`${names.join(" and ")} both have the base URL ${baseUrl}. Change one.`);
  }
  for (const name of actors ? folders.names() : []) {
    lines.push(...idleGrants(agent, name));
    for (const actor of folders.actorNames(name)) {
      await Promise.try(() => forms.describe(folders.actor(name, actor), AGENT)).catch((error) =>
        lines.push(...linesOf(error))
      );
    }
  }
  const { config = [], code = [] } = Object.groupBy(
    new Set(lines),
    (line) => line.startsWith("config/") ? "config" : "code",
  );
  return { config, code };
}

/** Clears up after the last run, and lets the queue run. The caller holds the site's lock. */
export async function startAgent(agent: Agent, redisUrl?: string): Promise<void> {
  const { site, log, hardware, queue, runner, saving, writer, store } = agent;
  // The hardware comes first: an open shutter does harm with each second, and a journal does not.
  const safe = runner.recover();
  const [findings] = await Promise.all([inspectPlugins(agent, false), safe]);
  if (findings.config.length) throw new ConfigFailure([...findings.config, ...findings.code]);
  for (const problem of findings.code) log.error("app", problem);

  // Once it has been there, a root that is absent is a disk that is not mounted, and must not be made again.
  const [roots, [dataRoot]] = [store.keyValues<boolean>("data_roots"), site.dataRoots];
  try {
    if (!roots.get(dataRoot) || dataRoot.startsWith(site.root)) makeFolder(dataRoot);
    if (!roots.get(dataRoot)) roots.set(dataRoot, true);
  } catch (error) {
    log.error("writer", `Cannot create the data root ${dataRoot}: ${messageOf(error)}`);
  }
  const crashed = store.keyValues<boolean>("agent").get("running");
  store.keyValues<boolean>("agent").set("running", true);
  const followOthers = redisUrl ? await (await import("./attach-redis.ts")).attachRedis(agent, redisUrl) : undefined;
  await recoverScans(agent);
  followOthers?.();
  if (crashed && saving.lastFile) writer.repair(saving.lastFile);
  agent.catalogue.start();
  hardware.startPolling();
  queue.open((item, signal) => runner.execute(item, signal));
  await agent.components.start();
}

/** Aborts what is running, cleans up, closes the files, and ends every child. */
export async function stopAgent(agent: Agent, started: boolean): Promise<void> {
  const { queue, keeper, writer, files, hardware, sandboxes, baton, store, log } = agent;
  await queue.close();
  await hardware.close();
  const late = "The writer has not finished. What it lacks is in the journal, and is saved at the next start.";
  await within(SHUTDOWN_WRITING_MS, keeper.quiet(), late).catch((error) => log.warn("writer", messageOf(error)));
  if (started && keeper.jobs.size === 0) store.keyValues<boolean>("agent").set("running", undefined);
  await keeper.relay?.close();
  await agent.catalogue.close();
  baton.close();
  await Promise.all([writer.close(), files.close(), sandboxes.pool.close()]);
  store.close();
}
