import { Failure } from "../base/errors.ts";
import { pluginEntriesIn, scriptsIn } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { quote, suggest } from "../base/text.ts";
import { ComponentConfig, ComponentList } from "../base/config/component-config.ts";
import { PLAIN_NAME } from "../base/config/config-fields.ts";
import { readConfigFile, type Site } from "../base/config/site.ts";
import { linesOf, type YamlFile } from "../base/config/yaml-file.ts";
import type { PluginSpec } from "../sandbox/grants.ts";

/** Names that Gimlet's own routes, namespaces and config files have, now or set aside for later. */
export const RESERVED_NAMES: readonly string[] = [
  ...["actors", "admin", "app", "audit", "authenticator", "components", "config", "docs", "gimlet", "hardware"],
  ...["health", "layout", "layouts", "logging", "metadata", "queue", "saving", "scans", "schema", "session"],
  ...["stop", "tokens", "users", "version"],
];

/** A folder of plugins/, with its config as it is on disk at this moment. */
export interface PluginFolder {
  name: string;
  configFile: YamlFile;
  /** The keys of its config that are its own, and not Gimlet's. */
  settings: Record<string, unknown>;
  spec: PluginSpec;
  /** Its `component.ts`, if it has one. */
  componentFile?: string;
  /** The file of each actor. */
  actors: Map<string, string>;
}

export interface ActorFile {
  folder: PluginFolder;
  name: string;
  path: string;
}

/** Finds components and actors. It looks at the disk at each call, so what is dropped in is there at once. */
export class PluginFolders {
  #files = new Map<string, YamlFile>();
  #listed: Map<string, { config?: string; enabled: boolean }> = new Map();
  /** What was wrong with the list when it was last read. */
  #complaint?: string;
  #root: string;

  constructor(private readonly site: Site, private readonly log?: Log) {
    this.#root = join(site.root, "plugins");
  }

  names(): string[] {
    try {
      this.#readList();
      this.#complaint = undefined;
    } catch (error) {
      // A slip in an edit must not fail the night's queue, nor pass for an edit that has taken effect.
      const complaint = linesOf(error).join("\n");
      if (complaint !== this.#complaint) this.log?.warn("app", `${complaint}\nThe last good list holds meanwhile.`);
      this.#complaint = complaint;
    }
    return this.#folders().filter((name) => PLAIN_NAME.test(name) && !RESERVED_NAMES.includes(name))
      .filter((name) => this.#listed.get(name)?.enabled ?? true);
  }

  /** The names of a folder's actors. It works even while the folder's config is broken. */
  actorNames(name: string): string[] {
    try {
      return [...this.get(name).actors.keys()];
    } catch {
      return scriptsIn(join(this.#root, name)).filter((script) => script !== "component" && PLAIN_NAME.test(script));
    }
  }

  get(name: string): PluginFolder {
    const names = this.names();
    if (!names.includes(name)) {
      throw new Failure("missing", `There is no component ${quote(name)}. ${suggest(name, names)}`);
    }
    const configFile = this.#read(this.#listed.get(name)?.config ?? `${name}.yml`);
    const { permissions, limits, actors: mapped, ...settings } = configFile.parse(ComponentConfig);
    const path = join(this.#root, name);
    const scripts = scriptsIn(path).filter((script) => PLAIN_NAME.test(script));
    const unmapped = scripts.filter((script) => script !== "component" && !Object.values(mapped).includes(script));
    const absent = Object.entries(mapped).filter(([, script]) => !scripts.includes(script)).map(([actor, script]) => (
      { path: ["actors", actor], message: `There is no plugins/${name}/${script}.ts. ${suggest(script, scripts)}` }
    ));
    if (absent.length) throw configFile.failure(absent);
    const actors = [...unmapped.map((script) => [script, script] as const), ...Object.entries(mapped)];
    const codeFolders = [path, join(this.#root, "_shared")];
    return {
      name,
      configFile,
      settings,
      spec: { permissions, limits, codeFolders, siteRoot: this.site.root, configLabel: configFile.label },
      componentFile: scripts.includes("component") ? join(path, "component.ts") : undefined,
      actors: new Map(actors.map(([actor, script]) => [actor, join(path, `${script}.ts`)])),
    };
  }

  actor(component: string, name: string): ActorFile {
    const folder = this.get(component);
    const path = folder.actors.get(name);
    if (path) return { folder, name, path };
    throw new Failure(
      "missing",
      `${component} has no actor ${quote(name)}. ${suggest(name, [...folder.actors.keys()])}`,
    );
  }

  /** What is wrong with the list of components, and which folders and files are passed over for their names. */
  check(): string[] {
    const problems: string[] = [];
    try {
      const file = this.#readList();
      const absent = [...this.#listed].map(([name, { enabled }], index) => ({ name, enabled, index }))
        .filter(({ name, enabled }) => enabled && !this.#folders().includes(name));
      problems.push(
        ...file.failure(absent.map(({ name, index }) => (
          {
            path: ["components", index, "type"],
            message: `There is no plugins/${name}. ${suggest(name, this.#folders())}`,
          }
        ))).lines,
      );
    } catch (error) {
      problems.push(...linesOf(error));
    }
    const rule = "Start its name with a letter and go on with letters, digits, _ or -, or with _ if it is a helper.";
    for (const name of this.#folders()) {
      if (RESERVED_NAMES.includes(name)) {
        problems.push(`plugins/${name}: Gimlet uses this name itself. Rename the folder.`);
      } else if (!PLAIN_NAME.test(name)) problems.push(`plugins/${name}: This folder is passed over. ${rule}`);
      const odd = scriptsIn(join(this.#root, name)).filter((script) => !PLAIN_NAME.test(script));
      problems.push(...odd.map((script) => `plugins/${name}/${script}.ts: This file is passed over. ${rule}`));
    }
    const loose = scriptsIn(this.#root).map((script) =>
      `plugins/${script}.ts: An actor goes in a folder, such as plugins/samplescan.`
    );
    return [...problems, ...loose];
  }

  #folders(): string[] {
    return pluginEntriesIn(this.#root).filter(({ name, isFile }) => !isFile && name !== "drivers").map(({ name }) =>
      name
    );
  }

  #readList(): YamlFile {
    const file = this.#read("components.yml");
    this.#listed = new Map(file.parse(ComponentList).components.map(({ type, ...rest }) => [type, rest]));
    return file;
  }

  #read(name: string): YamlFile {
    const file = readConfigFile(this.site.root, name, this.#files.get(name));
    this.#files.set(name, file);
    return file;
  }
}
