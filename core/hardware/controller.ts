import * as v from "valibot";
import { sleep } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { quote, suggest } from "../base/text.ts";
import { Confinement } from "../base/config/config-fields.ts";
import { type ControllerConfig, splitKeys } from "../base/config/hardware-config.ts";
import type { YamlFile } from "../base/config/yaml-file.ts";
import { CodeFolder, placeOf } from "../sandbox/code-folder.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import { outputTo, parseAnswer, Problems } from "../sandbox/plugin-answers.ts";
import { type Lease, Resident, type Sandboxes } from "../sandbox/resident.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Device } from "./device.ts";
import { DriverLink, type Link, type Loaded } from "./driver-link.ts";

/** A calculation holds no connection, and is not asked again while its inputs stand still. */
const CALCULATION_IDLE_MS = 20_000;

export interface ControllerParts {
  siteRoot: string;
  sandboxes: Sandboxes;
  log: Log;
  /** The one sandbox of the built-in calculations that have no grants or limits of their own. */
  sharedSandbox: Resident<Loaded>;
  /** Called whenever what is known of a device may have changed. */
  changed(device: Device): void;
  lastPosition(motor: Device): number | undefined;
}

/** A controller's part of hardware.yml. */
export interface ControllerSetup {
  config: ControllerConfig;
  /** The file, for the lines of its mistakes. */
  file: YamlFile;
  /** The options that have been set since, and take the place of the file's. */
  options?: Record<string, unknown>;
}

export function sandboxFor(name: string, isCalculation: boolean, sandboxes: Sandboxes, log: Log): Resident<Loaded> {
  return new Resident<Loaded>(sandboxes, {
    // Two versions of a driver would fight over the one connection that many instruments allow.
    exclusive: !isCalculation,
    essential: true,
    idleMs: () => isCalculation ? CALCULATION_IDLE_MS : Infinity,
    onOutput: outputTo(log, "hardware", name),
  });
}

/** One controller of hardware.yml: a driver in a sandbox, with its devices. */
export class Controller {
  #resident: Resident<Loaded>;
  #drivers: CodeFolder;
  /** Changes at each restart. */
  #instance = crypto.randomUUID();
  #isShared = false;

  constructor(readonly name: string, public setup: ControllerSetup, private readonly parts: ControllerParts) {
    this.#resident = sandboxFor(name, setup.config.inputs !== undefined, parts.sandboxes, parts.log);
    this.#drivers = new CodeFolder(parts.siteRoot, "plugins/drivers");
  }

  /** Undefined if more than its own files can change what the driver answers. */
  version(): string | undefined {
    const version = this.parts.sandboxes.sources.versionOf(
      [this.#drivers.fileOf(this.setup.config.driver)],
      this.#spec,
    );
    return version && `${version} ${this.#instance}`;
  }

  /** Holds the driver at its present version, or if it is `urgent` at whichever is loaded. Release it after the work. */
  async link(urgent = false): Promise<Link> {
    const loaded = urgent && !this.setup.config.inputs ? this.#resident.leaseAsLoaded() : undefined;
    const { changed, lastPosition } = this.parts;
    const [lease, instance] = loaded ? [loaded, this.#instance] : await this.#lease();
    return new DriverLink(lease, instance, this.setup.config.limits.call_seconds, changed, lastPosition);
  }

  /** The next link loads the driver anew, with the `setup` as it is then. */
  restart(): void {
    this.#instance = crypto.randomUUID();
    // The shared sandbox would else keep every old instance.
    if (this.#isShared) this.retire();
  }

  /** Ends its sandbox once nothing uses that. */
  retire(): void {
    this.#resident.retire();
    if (this.#isShared) this.parts.sharedSandbox.retire();
  }

  get #spec(): PluginSpec {
    const { config: { permissions, limits }, file } = this.setup;
    const configLabel = `${file.label}, under controllers.${this.name}`;
    return { permissions, limits, siteRoot: this.parts.siteRoot, codeFolders: this.#drivers.readable, configLabel };
  }

  /** A site's own calculation could hang the others, or keep state in its modules, so it has a sandbox to itself. */
  #canShare(file: string): boolean {
    const { inputs, permissions, limits } = this.setup.config;
    return inputs !== undefined && placeOf(this.parts.siteRoot, file).builtIn &&
      JSON.stringify({ permissions, limits }) === JSON.stringify(v.parse(Confinement, {}));
  }

  /** Older code will do while that is in use. An older config will not, since it may name another device. */
  async #lease(): Promise<[Lease<Loaded>, string]> {
    const deadline = performance.now() + this.setup.config.limits.call_seconds * 1000;
    while (true) {
      const [setup, instance] = [this.setup, this.#instance];
      const file = this.#drivers.fileOf(setup.config.driver);
      const load = (sandbox: Sandbox): Promise<void> => this.#load(sandbox, file, setup, instance);
      this.#isShared = this.#canShare(file);
      const lease = this.#isShared ? await this.#leaseShared(file, instance, load) : await this.#resident.lease(
        { spec: this.#spec, files: [file], variant: `${file} ${instance}` },
        async (sandbox) => {
          await load(sandbox);
          return { connections: new Map(), instances: new Map([[instance, Promise.resolve()]]) };
        },
      );
      if (lease.state.instances.has(this.#instance) && instance === this.#instance) return [lease, instance];
      lease.release();
      if (performance.now() > deadline) {
        throw new Failure("conflict", `The controller ${this.name} is to be restarted, and is still in use.`);
      }
      await sleep(0.01);
    }
  }

  async #leaseShared(
    file: string,
    instance: string,
    load: (sandbox: Sandbox) => Promise<void>,
  ): Promise<Lease<Loaded>> {
    const spec = { ...this.#spec, configLabel: `${this.setup.file.label}, under the calculation's controller` };
    const empty = (): Promise<Loaded> => Promise.resolve({ connections: new Map(), instances: new Map() });
    const lease = await this.parts.sharedSandbox.lease({ spec, files: [file] }, empty);
    const { instances } = lease.state;
    try {
      if (!instances.has(instance)) instances.set(instance, load(lease.sandbox));
      await instances.get(instance);
      return lease;
    } catch (error) {
      instances.delete(instance);
      lease.release();
      throw error;
    }
  }

  async #load(
    sandbox: Sandbox,
    path: string,
    { config, file, options }: ControllerSetup,
    instance: string,
  ): Promise<void> {
    const under = ["controllers", this.name];
    if (!exists(path)) {
      const message = `There is no driver ${quote(config.driver)}. ${
        suggest(config.driver, [...this.#drivers.files().keys()])
      }`;
      throw file.failure([{ path: ["driver"], message }], under);
    }
    const devices = Object.entries(config.devices).map(([name, device]) => [name, splitKeys(device)]);
    const answer = await sandbox.call(config.inputs ? "calculation.load" : "driver.load", {
      file: path,
      instance,
      inputs: config.inputs,
      options: config.options,
      changedOptions: options,
      devices: Object.fromEntries(devices),
    });
    const problems = parseAnswer(Problems, answer, "The driver's answer");
    if (problems.length) throw file.failure(problems, under);
  }
}
