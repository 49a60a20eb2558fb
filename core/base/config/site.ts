import type * as v from "valibot";
import { exists } from "../files.ts";
import type { Problem } from "../validation.ts";
import { join, resolve } from "../path.ts";
import { quote, suggest } from "../text.ts";
import { AppConfig } from "./app-config.ts";
import { ComponentList } from "./component-config.ts";
import { HardwareConfig } from "./hardware-config.ts";
import { Layouts } from "./layout-config.ts";
import { ConfigFailure, linesOf, YamlFile } from "./yaml-file.ts";

export interface SiteOptions {
  /** The folder that holds config/, plugins/ and policies/. */
  site: string;
  dataRoot?: string;
  /** Another place for state/, for a run that must leave the site as it is. */
  state?: string;
}

/** A site's folders, and the config that is read once, at start. */
export interface Site {
  root: string;
  state: string;
  /** Scans may be saved below these folders alone. The first is the data root. */
  dataRoots: [string, ...string[]];
  app: AppConfig;
  appFile: YamlFile;
  hardware: HardwareConfig;
  hardwareFile: YamlFile;
}

export function readConfigFile(root: string, name: string, previous?: YamlFile): YamlFile {
  const twin = name.replace(/\.yml$/, ".yaml");
  const found = !exists(join(root, "config", name)) && exists(join(root, "config", twin)) ? twin : name;
  return YamlFile.read(join(root, "config", found), `config/${found}`, previous);
}

function deviceProblems({ controllers, groups }: HardwareConfig): Problem[] {
  const owners = new Map<string, string>();
  const problems: Problem[] = [];
  for (const [controller, { devices }] of Object.entries(controllers)) {
    for (const name of Object.keys(devices)) {
      const message = `The controller ${owners.get(name)} has a device of this name too. Rename one.`;
      if (owners.has(name)) problems.push({ path: ["controllers", controller, "devices", name], message });
      owners.set(name, controller);
    }
  }
  for (const [group, names] of Object.entries(groups)) {
    names.forEach((name, index) => {
      if (owners.has(name)) return;
      const message = `There is no device ${quote(name)}. ${suggest(name, [...owners.keys()])}`;
      problems.push({ path: ["groups", group, index], message });
    });
  }
  return problems;
}

/**
 * Reads a site, and collects the problems of all its files. A file with problems is replaced by a blank, so that
 * `check` can go on to the plugins; nothing may run on such a site.
 */
export function inspectSite(options: SiteOptions): { site: Site; problems: string[] } {
  const named = resolve(options.site);
  if (!exists(join(named, "config", "app.yml")) && !exists(join(named, "config", "app.yaml"))) {
    const remedy = "Name a site with --site DIR, or make one with `gimlet init DIR`.";
    throw new ConfigFailure([`${named} is not a site: it has no config/app.yml. ${remedy}`]);
  }
  const root = Deno.realPathSync(named);
  const problems: string[] = [];

  function read<S extends v.GenericSchema>(name: string, schema: S, blank = ""): [v.InferOutput<S>, YamlFile] {
    try {
      const file = readConfigFile(root, name);
      return [file.parse(schema), file];
    } catch (error) {
      problems.push(...linesOf(error));
      const file = new YamlFile(`config/${name}`, blank);
      return [file.parse(schema), file];
    }
  }

  const [app, appFile] = read("app.yml", AppConfig, "beamline: unknown");
  const [hardware, hardwareFile] = read("hardware.yml", HardwareConfig);
  read("components.yml", ComponentList);
  read("layouts.yml", Layouts);
  problems.push(...hardwareFile.failure(deviceProblems(hardware)).lines);
  if (app.controls_session && !exists(join(root, "plugins", "_shared", app.controls_session))) {
    const message = `There is no file plugins/_shared/${app.controls_session}.`;
    problems.push(...appFile.failure([{ path: ["controls_session"], message }]).lines);
  }

  const dataRoot = options.dataRoot ? resolve(options.dataRoot) : resolve(root, app.saving.data_root);
  const dataRoots: Site["dataRoots"] = [dataRoot, ...app.saving.other_roots.map((path) => resolve(root, path))];
  const state = options.state ?? join(root, "state");
  return { site: { root, state, dataRoots, app, appFile, hardware, hardwareFile }, problems };
}
