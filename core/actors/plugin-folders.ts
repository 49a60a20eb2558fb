import { Failure } from "../base/errors.ts";
import { exists, pluginEntriesIn, scriptsIn } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import { quote, suggest } from "../base/text.ts";
import { BuiltInList, ComponentConfig, ComponentList } from "../base/config/component-config.ts";
import { PLAIN_NAME } from "../base/config/config-fields.ts";
import { readConfigFile, type Site } from "../base/config/site.ts";
import { linesOf, YamlFile } from "../base/config/yaml-file.ts";
import { CodeFolder } from "../sandbox/code-folder.ts";
import type { PluginSpec } from "../sandbox/grants.ts";

/** Names that Gimlet's own routes, namespaces and config files have, now or set aside for later. */
export const RESERVED_NAMES: readonly string[] = [
  ...["actors", "admin", "app", "audit", "authenticator", "components", "config", "docs", "gimlet", "hardware"],
  ...["health", "layout", "layouts", "logging", "metadata", "queue", "saving", "scans", "schema", "session"],
  ...["stop", "tokens", "users", "version"],
];

export const BUILT_IN_LIST = "builtin.yml";

export function builtInListText(use: "all" | string[]): string {
  return `# The built-in plugins that this folder has: all, or a list of names. \`except: [NAME]\` leaves some out.
# A file here takes the place of the one of its name. \`gimlet eject FOLDER/NAME\` gives you a copy to edit.
use: ${use === "all" ? use : `[${use.join(", ")}]`}
`;
}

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
  #lastUses = new Map<string, (script: string) => boolean>();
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
      const scripts = [...this.#code(name, this.#lastUses.get(name) ?? (() => false)).files().keys()];
      return scripts.filter((script) => script !== "component" && PLAIN_NAME.test(script));
    }
  }

  get(name: string): PluginFolder {
    const names = this.names();
    if (!names.includes(name)) {
      throw new Failure("missing", `There is no component ${quote(name)}. ${suggest(name, names)}`);
    }
    const code = this.#code(name, this.#uses(name));
    const configFile = this.#read(this.#listed.get(name)?.config ?? `${name}.yml`);
    const { permissions, limits, actors: mapped, ...settings } = configFile.parse(ComponentConfig);
    const files = code.files();
    const scripts = [...files.keys()].filter((script) => PLAIN_NAME.test(script));
    const unmapped = scripts.filter((script) => script !== "component" && !Object.values(mapped).includes(script));
    const absent = Object.entries(mapped).filter(([, script]) => !scripts.includes(script)).map(([actor, script]) => (
      { path: ["actors", actor], message: `There is no plugins/${name}/${script}.ts. ${suggest(script, scripts)}` }
    ));
    if (absent.length) throw configFile.failure(absent);
    const actors = [...unmapped.map((script) => [script, script] as const), ...Object.entries(mapped)];
    const codeFolders = code.readable;
    return {
      name,
      configFile,
      settings,
      spec: { permissions, limits, codeFolders, siteRoot: this.site.root, configLabel: configFile.label },
      componentFile: files.get("component"),
      actors: new Map(actors.map(([actor, script]) => [actor, files.get(script)!])),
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

  #code(name: string, uses: (script: string) => boolean): CodeFolder {
    return new CodeFolder(this.site.root, `plugins/${name}`, uses);
  }

  /** Tells which of the folder's built-in plugins the site has. */
  #uses(name: string): (script: string) => boolean {
    if (!exists(shipped("plugins", name))) return () => false;
    const label = `plugins/${name}/${BUILT_IN_LIST}`;
    const file = YamlFile.read(join(this.site.root, label), label, this.#files.get(label));
    const { use, except } = file.parse(BuiltInList);
    if (this.#files.get(label) !== file) {
      const known = scriptsIn(shipped("plugins", name));
      const strangers = Object.entries({ use: use === "all" ? [] : use, except }).flatMap(([key, scripts]) =>
        scripts.filter((script) => !known.includes(script)).map((script) => (
          { path: [key], message: `There is no built-in ${quote(script)}. ${suggest(script, known)}` }
        ))
      );
      if (strangers.length) throw file.failure(strangers);
    }
    const uses = (script: string): boolean => (use === "all" || use.includes(script)) && !except.includes(script);
    this.#files.set(label, file);
    this.#lastUses.set(name, uses);
    return uses;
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
