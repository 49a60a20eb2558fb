import { exists } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { quote, suggest } from "../base/text.ts";
import { type ControllerConfig, DeviceConfig, SignalKeys } from "../base/config/hardware-config.ts";
import type { Site } from "../base/config/site.ts";
import { CodeFolder } from "../sandbox/code-folder.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import { outputTo, parseAnswer, Problems } from "../sandbox/plugin-answers.ts";
import { type Lease, Resident, type Sandboxes } from "../sandbox/resident.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Device } from "./device.ts";
import { type Connections, DriverLink, type Link } from "./driver-link.ts";

/** A calculation holds no connection, and is not asked again while its inputs stand still. */
const CALCULATION_IDLE_MS = 20_000;

/** One controller of hardware.yml: a driver in a sandbox of its own, with its devices. */
export class Controller {
  #resident: Resident<Connections>;
  #drivers: CodeFolder;
  #spec: PluginSpec;

  constructor(
    readonly name: string,
    readonly config: ControllerConfig,
    private readonly site: Site,
    private readonly sandboxes: Sandboxes,
    log: Log,
    /** Called whenever what is known of a device may have changed. */
    private readonly changed: (device: Device) => void,
  ) {
    // Two versions of a driver would fight over the one connection that many instruments allow.
    const options = {
      exclusive: true,
      essential: true,
      idleMs: () => config.inputs ? CALCULATION_IDLE_MS : Infinity,
      onOutput: outputTo(log, "hardware", name),
    };
    this.#resident = new Resident<Connections>(sandboxes, options);
    this.#drivers = new CodeFolder(site.root, "plugins/drivers");
    this.#spec = {
      permissions: config.permissions,
      limits: config.limits,
      siteRoot: site.root,
      codeFolders: this.#drivers.readable,
      configLabel: `${site.hardwareFile.label}, under controllers.${name}`,
    };
  }

  /** Undefined if more than its own files can change what the driver answers. */
  version(): string | undefined {
    return this.sandboxes.sources.versionOf([this.#drivers.fileOf(this.config.driver)], this.#spec);
  }

  /** Holds the driver at its present version, or if it is `urgent` at whichever is loaded. Release it after the work. */
  async link(urgent = false): Promise<Link> {
    const loaded = urgent ? this.#resident.leaseAsLoaded() : undefined;
    const lease = loaded ?? await this.#lease();
    return new DriverLink(lease, this.config.limits.call_seconds, this.changed);
  }

  #lease(): Promise<Lease<Connections>> {
    const file = this.#drivers.fileOf(this.config.driver);
    const wanted = { spec: this.#spec, files: [file], variant: file };
    return this.#resident.lease(wanted, (sandbox) => this.#load(sandbox, file));
  }

  async #load(sandbox: Sandbox, file: string): Promise<Connections> {
    const under = ["controllers", this.name];
    if (!exists(file)) {
      const drivers = [...this.#drivers.files().keys()];
      const message = `There is no driver ${quote(this.config.driver)}. ${suggest(this.config.driver, drivers)}`;
      throw this.site.hardwareFile.failure([{ path: ["driver"], message }], under);
    }
    const devices = Object.entries(this.config.devices).map(([name, config]) => {
      const ours = Object.keys({ ...DeviceConfig.entries, ...config.type === "signal" && SignalKeys.entries });
      const own = Object.entries(config).filter(([key]) => !ours.includes(key));
      return [name, { type: config.type, settings: Object.fromEntries(own), ours }];
    });
    const answer = await sandbox.call(this.config.inputs ? "calculation.load" : "driver.load", {
      file,
      inputs: this.config.inputs,
      options: this.config.options,
      devices: Object.fromEntries(devices),
    });
    const problems = parseAnswer(Problems, answer, "The driver's answer");
    if (problems.length) throw this.site.hardwareFile.failure(problems, under);
    return new Map();
  }
}
