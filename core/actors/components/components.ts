import * as v from "valibot";
import { AGENT, type Origin } from "../../people/access/origin.ts";
import type { Caller, HostFor } from "../caller.ts";
import { type PluginFolder, type PluginFolders, RESERVED_NAMES } from "../plugin-folders.ts";
import { mapInLanes, Topic } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { VERSION } from "../../base/self.ts";
import type { Log } from "../../base/log.ts";
import { quote, suggest } from "../../base/text.ts";
import { CONFINEMENT } from "../../base/config/config-fields.ts";
import { located } from "../../sandbox/code-folder.ts";
import { outputTo, parseAnswer } from "../../sandbox/plugin-answers.ts";
import { type Lease, Resident, type Sandboxes } from "../../sandbox/resident.ts";
import type { Sandbox } from "../../sandbox/sandbox.ts";
import { fingerprint, sha256 } from "../../sandbox/sources.ts";
import type { KeyValues } from "../../base/store/store.ts";
import { ComponentDescription, type Surface } from "./description.ts";

const IDLE_MS = 20_000;
const LOADING_AT_ONCE = 4;

/** Who is behind a call into a component. */
export type Asker = Pick<Caller, "origin" | "since" | "requireControl" | "divert">;

/** A component, loaded and held at one version. */
export interface Loaded extends Disposable {
  surface: Surface;
  call(method: string, params: object, asker: Asker): Promise<unknown>;
}

interface Remembered {
  version: string;
  description: ComponentDescription;
}

function surfaceOf(name: string, description: ComponentDescription): Surface {
  const baseUrl = description.baseUrl ?? name;
  return { ...description, name, baseUrl, namespace: description.namespace ?? baseUrl };
}

/** Loads components on demand, and anew when their code or config has changed. */
export class Components {
  /** What components send to their Socket.IO clients. */
  readonly events = new Topic<{ namespace: string; event: string; payload: unknown; origin: Origin }>();

  #residents = new Map<string, Resident<ComponentDescription>>();
  #failures = new Map<string, { version: string; error: unknown }>();
  #running = false;

  constructor(
    private readonly folders: PluginFolders,
    private readonly sandboxes: Sandboxes,
    /** Descriptions outlive the agent, so that neither a start nor a request has to load every component. */
    private readonly remembered: KeyValues<Remembered>,
    private readonly hostFor: HostFor,
    private readonly log: Log,
  ) {}

  async surface(name: string): Promise<Surface> {
    const known = this.remembered.get(name);
    let version = "";
    try {
      const folder = this.folders.get(name);
      if (!folder.componentFile) return this.#plain(folder);
      version = this.#versionOf(folder);
      if (known?.version === version) return this.#complete(folder, known.description);
      // A component that hangs as it loads must not hold up every request that passes it by.
      if (this.#failures.get(name)?.version === version) throw this.#failures.get(name)!.error;
      using loaded = await this.load(name);
      return loaded.surface;
    } catch (broken) {
      if (version) this.#failures.set(name, { version, error: broken });
      return { ...surfaceOf(name, known?.description ?? v.parse(ComponentDescription, {})), broken };
    }
  }

  surfaces(): Promise<Surface[]> {
    return mapInLanes(this.folders.names(), LOADING_AT_ONCE, (name) => this.surface(name));
  }

  /** The component whose base URL or namespace this is. The folder of that name is asked first. */
  async find(key: "baseUrl" | "namespace", value: string): Promise<Surface | undefined> {
    const namesake = this.folders.names().includes(value) ? await this.surface(value) : undefined;
    return namesake?.[key] === value ? namesake : (await this.surfaces()).find((surface) => surface[key] === value);
  }

  /** Ends the components that are gone, and loads those that have work of their own to do. */
  async refresh(): Promise<void> {
    const surfaces = await this.surfaces();
    for (const [name, resident] of this.#residents) {
      if (!surfaces.some((surface) => surface.name === name)) resident.retire();
    }
    for (const { name } of surfaces.filter(({ hasSetup, broken }) => hasSetup && !broken)) {
      await this.load(name).then(
        (loaded) => loaded[Symbol.dispose](),
        (error) => this.log.error("app", messageOf(error)),
      );
    }
  }

  /** Until now components were loaded only to be checked, and no `setup` has run. */
  start(): Promise<void> {
    this.#running = true;
    for (const resident of this.#residents.values()) resident.retire();
    return this.refresh();
  }

  async load(name: string): Promise<Loaded> {
    const folder = this.folders.get(name);
    if (!folder.componentFile) throw new Failure("missing", `plugins/${name} has no component.ts.`);
    if (!this.#residents.has(name)) {
      const idleMs = ({ hasSetup }: ComponentDescription): number => hasSetup ? Infinity : IDLE_MS;
      this.#residents.set(name, new Resident(this.sandboxes, { idleMs, onOutput: outputTo(this.log, "app", name) }));
    }
    const wanted = {
      spec: folder.spec,
      files: [folder.componentFile],
      variant: folder.componentFile + folder.configFile.text,
    };
    const lease = await this.#residents.get(name)!.lease(wanted, (sandbox) => this.#start(folder, sandbox));
    this.#failures.delete(name);
    return {
      surface: surfaceOf(name, lease.state),
      call: (method, params, asker) => this.#call(folder, lease.sandbox, method, params, asker, lease),
      [Symbol.dispose]: lease.release,
    };
  }

  emit(name: string, event: string, payload: unknown, origin: Origin): void {
    const { namespace } = surfaceOf(name, this.remembered.get(name)?.description ?? v.parse(ComponentDescription, {}));
    this.events.emit({ namespace, event, payload, origin });
  }

  async callMethod(name: string, method: string, input: unknown, asker: Asker): Promise<unknown> {
    using loaded = await this.load(name);
    const { methods } = loaded.surface;
    if (methods.includes(method)) return await loaded.call("component.method", { method, input }, asker);
    throw new Failure("failed", `${name} has no method ${quote(method)}. ${suggest(method, methods)}`);
  }

  #versionOf({ componentFile, spec, configFile }: PluginFolder): string {
    return sha256(
      VERSION + fingerprint(this.sandboxes.sources.of([componentFile!], spec.codeFolders)) + configFile.text,
    );
  }

  /** A folder of actors alone has no config of its own, so any other key is a mistake. */
  #plain({ name, settings, configFile }: PluginFolder): Surface {
    const known = [...Object.keys(CONFINEMENT), "actors"];
    const strangers = Object.keys(settings).map((key) => ({
      path: [key],
      message: `Unknown key ${quote(key)}. ${suggest(key, known)}`,
    }));
    if (strangers.length) throw configFile.failure(strangers);
    if (this.remembered.get(name)) this.remembered.set(name, undefined);
    return surfaceOf(name, v.parse(ComponentDescription, {}));
  }

  #complete({ name, actors, configFile }: PluginFolder, description: ComponentDescription): Surface {
    const needed = new Set([...description.actors, ...description.routes.flatMap(({ actor }) => actor ?? [])]);
    const absent = [...needed].filter((actor) => !actors.has(actor)).map((actor) => ({
      path: ["actors"],
      message: `The component needs the actor ${actor}. Add plugins/${name}/${actor}.ts, or map it to a file here.`,
    }));
    if (absent.length) throw configFile.failure(absent);
    return surfaceOf(name, description);
  }

  async #start(folder: PluginFolder, sandbox: Sandbox): Promise<ComponentDescription> {
    const { name, componentFile: file, settings, configFile } = folder;
    const version = this.#versionOf(folder);
    try {
      const answer = await sandbox.call("component.load", { file, config: settings }, { fatal: true });
      const description = parseAnswer(ComponentDescription, answer, "Its definition is not valid");
      if (description.problems.length) throw configFile.failure(description.problems);
      const { baseUrl, namespace } = this.#complete(folder, description);
      const taken = [baseUrl, namespace].find((used) => RESERVED_NAMES.includes(used));
      if (taken) {
        throw new Failure("failed", `Gimlet uses the name ${taken} itself. Choose another base URL or namespace.`);
      }
      if (this.remembered.get(name)?.version !== version) this.remembered.set(name, { version, description });
      if (description.hasSetup && this.#running) {
        await this.#call(folder, sandbox, "component.setup", {}, { origin: AGENT, since: -1, requireControl() {} });
      }
      return description;
    } catch (error) {
      if (kindOf(error) === "broken") throw error;
      throw new Failure(
        "broken",
        located(messageOf(error), folder.spec.siteRoot, file!),
      );
    }
  }

  #call(
    folder: PluginFolder,
    sandbox: Sandbox,
    method: string,
    params: object,
    asker: Asker,
    lease?: Lease<unknown>,
  ): Promise<unknown> {
    const hold = (): () => void => lease?.extend().release ?? (() => {});
    const host = this.hostFor({ plugin: folder.name, spec: folder.spec, signal: sandbox.ended, hold, ...asker });
    return sandbox.call(method, { ...params, host, ...identityOf(asker.origin) });
  }
}

function identityOf({ user, staff, permissions, session }: Origin): object {
  return { user: { name: user, staff, permissions }, session };
}
