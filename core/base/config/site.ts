import type * as v from "valibot";
import { exists } from "../files.ts";
import { join, resolve } from "../path.ts";
import { AppConfig } from "./app-config.ts";
import { ComponentList } from "./component-config.ts";
import { deviceProblems, isForSimulatedRing, suspendProblems } from "./device-names.ts";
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

/** A site's folders, and the config that is read at the start. A reload renews the hardware and the suspend rules. */
export interface Site {
  root: string;
  state: string;
  /** Scans may be saved below these folders alone. The first is the data root. */
  dataRoots: [string, ...string[]];
  app: AppConfig;
  appFile: YamlFile;
  /** app.yml as it was when the suspend rules were last read. */
  rulesFile: YamlFile;
  hardware: HardwareConfig;
  hardwareFile: YamlFile;
  /** The files that have mistakes, and for which a blank stands in. What depends on them cannot be checked. */
  blanks: string[];
  /** app.yml still has the `suspend` rule of a new site, whose ring is gone. */
  dropsRule: boolean;
  /** Its hardware is a test's, and not that of its files. */
  isFixed?: boolean;
}

export function readConfigFile(root: string, name: string, previous?: YamlFile): YamlFile {
  const twin = name.replace(/\.yml$/, ".yaml");
  const found = !exists(join(root, "config", name)) && exists(join(root, "config", twin)) ? twin : name;
  return YamlFile.read(join(root, "config", found), `config/${found}`, previous);
}

function withoutCalculations(hardware: HardwareConfig): HardwareConfig {
  const real = Object.entries(hardware.controllers).filter(([, { inputs }]) => !inputs);
  return { ...hardware, controllers: Object.fromEntries(real), interlocks: {} };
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
  const blanks: string[] = [];

  function read<S extends v.GenericSchema>(name: string, schema: S, blank = ""): [v.InferOutput<S>, YamlFile] {
    try {
      const file = readConfigFile(root, name);
      return [file.parse(schema), file];
    } catch (error) {
      problems.push(...linesOf(error));
      blanks.push(name);
      const file = new YamlFile(`config/${name}`, blank);
      return [file.parse(schema), file];
    }
  }

  const [app, appFile] = read("app.yml", AppConfig, "beamline: unknown");
  const [written, hardwareFile] = read("hardware.yml", HardwareConfig);
  read("components.yml", ComponentList);
  read("layouts.yml", Layouts);
  const misnamed = hardwareFile.failure(deviceProblems(written)).lines;
  problems.push(...misnamed);
  // Calculations cannot be wired up while names are wrong, and the drivers can still be checked.
  const hardware = misnamed.length ? withoutCalculations(written) : written;
  // The rule of a new site is for its simulated ring, and goes with that. `warningsOf` tells.
  const dropsRule = app.suspend.length === 1 && isForSimulatedRing(app.suspend[0]!, written);
  if (dropsRule) app.suspend = [];
  if (!blanks.includes("hardware.yml")) problems.push(...appFile.failure(suspendProblems(app, written)).lines);
  if (app.controls_session && !exists(join(root, "plugins", "_shared", app.controls_session))) {
    const message = `There is no file plugins/_shared/${app.controls_session}.`;
    problems.push(...appFile.failure([{ path: ["controls_session"], message }]).lines);
  }

  const dataRoot = options.dataRoot ? resolve(options.dataRoot) : resolve(root, app.saving.data_root);
  const dataRoots: Site["dataRoots"] = [dataRoot, ...app.saving.other_roots.map((path) => resolve(root, path))];
  const state = options.state ?? join(root, "state");
  return {
    site: { root, state, dataRoots, app, appFile, rulesFile: appFile, hardware, hardwareFile, blanks, dropsRule },
    problems,
  };
}
