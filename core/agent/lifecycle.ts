import { watchOverdue } from "../actors/overdue.ts";
import { within } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { makeFolder } from "../base/files.ts";
import { ConfigFailure } from "../base/config/yaml-file.ts";
import { isWithin } from "../base/path.ts";
import { recoverScans } from "../data/book/recovery.ts";
import { deviceView } from "../hardware/device-view.ts";
import { followBeamline } from "../logbook/follow-beamline.ts";
import type { Agent } from "./agent.ts";
import { inspectPlugins, RULE_DROPPED } from "./inspection.ts";
import { keepPruning } from "./retention.ts";
import { tellOfRemovedMarks } from "./tell-owners.ts";

/** How long a shutdown waits for a writer that is still at work. What it has not written stays in the journal. */
const SHUTDOWN_WRITING_SECONDS = 60;

/** Clears up after the last run, and lets the queue run. The caller holds the site's lock. */
export async function startAgent(agent: Agent, redisUrl?: string): Promise<void> {
  const { site, log, hardware, runner, saving, writer, store } = agent;
  // The hardware comes first: an open shutter does harm with each second, and a journal does not.
  const safe = runner.recover();
  const [findings] = await Promise.all([inspectPlugins(agent, false), safe]);
  if (findings.config.length) throw new ConfigFailure([...findings.config, ...findings.code]);
  for (const problem of findings.code) log.error("app", problem);
  if (site.dropsRule) log.warn("app", RULE_DROPPED);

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
  await store.tryFlush();
  agent.jobs.watchScans();
  const followOthers = redisUrl ? await (await import("./attach-redis.ts")).attachRedis(agent, redisUrl) : undefined;
  await recoverScans(agent);
  followOthers?.();
  // A copy of a site remembers a file of the original's, which is not its own to repair.
  const { lastFile } = saving;
  if (crashed && lastFile && site.dataRoots.some((root) => isWithin(root, lastFile))) writer.repair(lastFile);
  agent.catalogue.start();
  agent.results.start();
  await agent.jobs.open();
  followBeamline(agent, Boolean(site.app.icat_logbook));
  tellOfRemovedMarks(agent);
  keepPruning(store, site.app.retention, log, agent.ending.signal);
  hardware.changes.listen(({ now }) => agent.lastSeen.note(now));
  agent.history.start();
  await startControl(agent);
}

/** Follows the devices, and lets items and components run. The hardware has been made safe. */
export async function startControl({ hardware, gate, suspension, queue, runner, components }: Agent): Promise<void> {
  hardware.startPolling();
  gate.startWatching();
  await suspension.start();
  queue.open((item, signal) => runner.execute(item, signal));
  watchOverdue(queue);
  await components.start();
}

/** Aborts what is running, cleans up, closes the files, and ends every child. */
export async function stopAgent(agent: Agent, started: boolean): Promise<void> {
  const { queue, keeper, writer, files, hardware, sandboxes, baton, store, log } = agent;
  agent.ending.abort();
  agent.tasks.close();
  await queue.close();
  agent.suspension.close();
  const jobsClosed = agent.jobs.close();
  const moving = [...hardware.devices.values()].filter(({ move }) => move);
  agent.gate.close();
  await hardware.close();
  for (const motor of started ? moving : []) agent.lastSeen.note(deviceView(motor));
  await Promise.all([agent.lastSeen.store(), agent.history.close()]);
  const late = "The writer has not finished. What it lacks is in the journal, and is saved at the next start.";
  await within(keeper.quiet(), SHUTDOWN_WRITING_SECONDS, late).catch((error) => log.warn("writer", messageOf(error)));
  if (started && keeper.jobs.size === 0) store.keyValues<boolean>("agent").set("running", undefined);
  await keeper.relay?.close();
  await jobsClosed;
  await Promise.all([agent.catalogue.close(), agent.results.close(), agent.icatLogbook.close()]);
  baton.close();
  await Promise.all([writer.close(), files.close(), sandboxes.pool.close()]);
  await store.close();
  await agent.cleanup.tidied();
}
