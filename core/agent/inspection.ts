// What is wrong with a site's plugins, and what is only worth a warning.
import { actorOfTask } from "../actors/tasks.ts";
import { Confinement } from "../base/config/config-fields.ts";
import type { Site } from "../base/config/site.ts";
import { linesOf } from "../base/config/yaml-file.ts";
import { messageOf } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { resolve } from "../base/path.ts";
import { quote, suggest } from "../base/text.ts";
import type { Problem } from "../base/validation.ts";
import { analysisProblems } from "../data/jobs/analysis-check.ts";
import { AGENT } from "../people/access/origin.ts";
import { isMadeOnGrant } from "../sandbox/grants.ts";
import type { Agent } from "./agent.ts";
import { PluginCopies } from "./plugin-copies.ts";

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

/** Drivers and the policy have no services, so grants for those show a misunderstanding. They too do no harm. */
function uselessGrants({ app, appFile, hardware, hardwareFile }: Site): string[] {
  const of = ({ permissions }: Confinement, under: string[], who: string): Problem[] =>
    (["hardware", "services", "components"] as const).filter((key) => permissions[key].length).map((key) => ({
      path: [...under, "permissions", key],
      message: `${who} cannot use this grant. Remove it, or give it to an actor's folder in its own config file.`,
    }));
  const drivers = Object.entries(hardware.controllers).flatMap(([name, one]) =>
    of(one, ["controllers", name], "A driver")
  );
  return [...hardwareFile.failure(drivers).lines, ...appFile.failure(of(app.saving, ["saving"], "The policy")).lines];
}

async function faultyTasks({ site, folders, launcher }: Agent): Promise<string[]> {
  const problems: Problem[] = [];
  for (const [name, { actor, args }] of Object.entries(site.app.tasks)) {
    await Promise.try(() => folders.actor(...actorOfTask(actor)))
      .then((file) => launcher.check(file, { args, objects: [], sample: null }, AGENT))
      .catch((error) => problems.push({ path: ["tasks", name], message: messageOf(error) }));
  }
  return site.appFile.failure(problems).lines;
}

/** Loads the drivers, the policy and the components, and with `actors` each actor too. Nothing is connected or moved. */
export async function inspectPlugins(agent: Agent, actors: boolean): Promise<Findings> {
  const { hardware, policy, components, folders, forms } = agent;
  const [drivers, saving, surfaces] = await Promise.all([
    hardware.check(),
    agent.site.blanks.includes("app.yml") ? [] : policy.check(),
    components.surfaces(),
  ]);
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
  if (actors) lines.push(...uselessGrants(agent.site), ...await faultyTasks(agent));
  if (actors) lines.push(...await analysisProblems(agent.site, [...hardware.devices.keys()]));
  for (const name of actors ? folders.names() : []) {
    if (!agent.site.blanks.includes("hardware.yml")) lines.push(...idleGrants(agent, name));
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

export const RULE_DROPPED =
  "No scan waits for the beam: `suspend` in config/app.yml names the simulated ring, which is gone. Name your own signal there, or remove the line.";

export function copyWarnings({ root }: Site): string[] {
  try {
    return new PluginCopies(root).warnings();
  } catch (error) {
    return [`The site's plugins cannot be compared with the built-in ones: ${messageOf(error)}`];
  }
}

/** What works, but not as its author may think. */
export function warningsOf({ site, hardware, sandboxes, folders }: Agent): string[] {
  const { absentBecause } = sandboxes.pool.kernel;
  const devices = [...hardware.devices.keys()];
  const taken = ["epoch", "elapsed_time", "count_time"].filter((name) => devices.includes(name));
  const specs = folders.names().flatMap((name) => {
    try {
      return [folders.get(name).spec];
    } catch {
      // It is among the problems.
      return [];
    }
  });
  const unmade = [...specs, site.app.saving, ...Object.values(site.hardware.controllers)]
    .flatMap(({ permissions }) => permissions.write).filter((path) =>
      !exists(resolve(site.root, path)) && !isMadeOnGrant(site.root, path)
    );
  return [
    ...absentBecause
      ? [`The kernel does not hold the sandboxes, since ${absentBecause}. The runtime's checks alone do.`]
      : [],
    ...copyWarnings(site),
    ...site.dropsRule ? [RULE_DROPPED] : [],
    ...taken.map((name) => `A device is named ${name}, so a scan's own channel of that name becomes ${name}_2.`),
    ...absentBecause
      ? []
      : unmade.map((path) =>
        `The granted ${path} does not exist. Create it, so that the kernel can hold its plugin to it.`
      ),
  ];
}
