import { sleep } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { quote, suggest } from "../base/text.ts";
import { type ControllerConfig, splitKeys } from "../base/config/hardware-config.ts";
import type { YamlFile } from "../base/config/yaml-file.ts";
import { CodeFolder } from "../sandbox/code-folder.ts";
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

/** One controller of hardware.yml: a driver in a sandbox of its own, with its devices. */
export class Controller {
  #resident: Resident<Loaded>;
  #drivers: CodeFolder;
  #restarts = 0;

  constructor(readonly name: string, public setup: ControllerSetup, private readonly parts: ControllerParts) {
    const isCalculation = setup.config.inputs !== undefined;
    this.#resident = new Resident<Loaded>(parts.sandboxes, {
      // Two versions of a driver would fight over the one connection that many instruments allow.
      exclusive: !isCalculation,
      essential: true,
      idleMs: () => isCalculation ? CALCULATION_IDLE_MS : Infinity,
      onOutput: outputTo(parts.log, "hardware", name),
    });
    this.#drivers = new CodeFolder(parts.siteRoot, "plugins/drivers");
  }

  /** Undefined if more than its own files can change what the driver answers. */
  version(): string | undefined {
    const version = this.parts.sandboxes.sources.versionOf(
      [this.#drivers.fileOf(this.setup.config.driver)],
      this.#spec,
    );
    return version && `${version} ${this.#restarts}`;
  }

  /** Holds the driver at its present version, or if it is `urgent` at whichever is loaded. Release it after the work. */
  async link(urgent = false): Promise<Link> {
    const loaded = urgent ? this.#resident.leaseAsLoaded() : undefined;
    const { changed, lastPosition } = this.parts;
    return new DriverLink(loaded ?? await this.#lease(), this.setup.config.limits.call_seconds, changed, lastPosition);
  }

  /** The next link loads the driver anew, with the `setup` as it is then. */
  restart(): void {
    this.#restarts++;
  }

  /** Ends its sandbox once nothing uses that. */
  retire(): void {
    this.#resident.retire();
  }

  get #spec(): PluginSpec {
    const { config: { permissions, limits }, file } = this.setup;
    const configLabel = `${file.label}, under controllers.${this.name}`;
    return { permissions, limits, siteRoot: this.parts.siteRoot, codeFolders: this.#drivers.readable, configLabel };
  }

  /** Older code will do while that is in use. An older config will not, since it may name another device. */
  async #lease(): Promise<Lease<Loaded>> {
    const deadline = performance.now() + this.setup.config.limits.call_seconds * 1000;
    while (true) {
      const { setup } = this;
      const restarts = this.#restarts;
      const file = this.#drivers.fileOf(setup.config.driver);
      const wanted = { spec: this.#spec, files: [file], variant: `${file} ${restarts}` };
      const lease = await this.#resident.lease(wanted, async (sandbox) => {
        await this.#load(sandbox, file, setup);
        return { connections: new Map(), restarts };
      });
      if (lease.state.restarts === this.#restarts) return lease;
      lease.release();
      if (performance.now() > deadline) {
        throw new Failure("conflict", `The controller ${this.name} is to be restarted, and is still in use.`);
      }
      await sleep(0.01);
    }
  }

  async #load(sandbox: Sandbox, path: string, { config, file, options }: ControllerSetup): Promise<void> {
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
      inputs: config.inputs,
      options: config.options,
      changedOptions: options,
      devices: Object.fromEntries(devices),
    });
    const problems = parseAnswer(Problems, answer, "The driver's answer");
    if (problems.length) throw file.failure(problems, under);
  }
}
