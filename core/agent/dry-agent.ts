// An agent for one dry run. It has the site's plugins and config, and none of its means to change anything.
import { type PluginFolder, PluginFolders } from "../actors/plugin-folders.ts";
import type { Log } from "../base/log.ts";
import type { Confinement } from "../base/config/config-fields.ts";
import type { Site } from "../base/config/site.ts";
import { scratchOver } from "../base/store/scratch-store.ts";
import { databaseInMemory, Store } from "../base/store/store.ts";
import type { LastKnownState } from "../hardware/last-seen.ts";
import { StandIns } from "../dry-run/stand-ins.ts";
import { dryRunServices } from "../dry-run/dry-run-services.ts";
import { storageServices } from "../services/site-services.ts";
import { type Agent, buildAgent } from "./agent.ts";

export interface DryAgent {
  agent: Agent;
  standIns: StandIns;
  /** Set `blind` to hide the motors' limits from the actor's form. */
  form: { blind: boolean };
}

function harmless<T extends Confinement>(confined: T): T {
  return { ...confined, permissions: { ...confined.permissions, net: [], write: [] } };
}

class HarmlessFolders extends PluginFolders {
  override get(name: string): PluginFolder {
    const folder = super.get(name);
    return { ...folder, spec: harmless(folder.spec) };
  }
}

/**
 * `state` is an empty folder, and `stored` is the site's database, which is only read. The queue runs, and no component,
 * catalogue or polling is started.
 */
export function startDryAgent(
  real: Site,
  state: string,
  known: ReadonlyMap<string, LastKnownState>,
  stored: Store | undefined,
  log: Log,
): DryAgent {
  const controllers = Object.entries(real.hardware.controllers).map(([name, config]) => [name, harmless(config)]);
  const hardware = { ...real.hardware, controllers: Object.fromEntries(controllers) };
  const site = {
    ...real,
    state,
    hardware,
    app: { ...real.app, icat: undefined, suspend: [], saving: harmless(real.app.saving) },
  };
  const form = { blind: false };
  let standIns!: StandIns;
  const agent = buildAgent(site, log, false, {
    // The check of a sheet runs on the real agent's thread, where a commit must not wait for a disk.
    store: new Store(state, { opened: { database: databaseInMemory() } }),
    hardware: (parts) => standIns = new StandIns(parts, known),
    folders: new HarmlessFolders(site),
    services: (services, parts) =>
      dryRunServices({ ...services, ...stored && storageServices(scratchOver(stored)) }, parts, standIns, form),
  });
  agent.queue.open((item, signal) => agent.runner.execute(item, signal));
  return { agent, standIns, form };
}
