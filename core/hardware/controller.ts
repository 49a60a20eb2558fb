import { exists, scriptsIn } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { quote, suggest } from "../base/text.ts";
import { type ControllerConfig, DeviceConfig, SignalKeys } from "../base/config/hardware-config.ts";
import type { Site } from "../base/config/site.ts";
import { outputTo, parseAnswer, Problems } from "../sandbox/plugin-answers.ts";
import { Resident, type Sandboxes, type Wanted } from "../sandbox/resident.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Device } from "./device.ts";
import { type Connections, DriverLink, type Link } from "./driver-link.ts";

/** A calculation holds no connection, and is not asked again while its inputs stand still. */
const CALCULATION_IDLE_MS = 20_000;

/** One controller of hardware.yml: a driver in a sandbox of its own, with its devices. */
export class Controller {
  #resident: Resident<Connections>;
  #wanted: Wanted;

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
    const folder = join(site.root, "plugins", "drivers");
    this.#wanted = {
      files: [join(folder, `${config.driver}.ts`)],
      spec: {
        permissions: config.permissions,
        limits: config.limits,
        siteRoot: site.root,
        codeFolders: [folder, join(site.root, "plugins", "_shared")],
        configLabel: `${site.hardwareFile.label}, under controllers.${name}`,
      },
    };
  }

  /** Undefined if more than its own files can change what the driver answers. */
  version(): string | undefined {
    return this.sandboxes.sources.versionOf(this.#wanted.files, this.#wanted.spec);
  }

  /** Holds the driver at its present version, or if it is `urgent` at whichever is loaded. Release it after the work. */
  async link(urgent = false): Promise<Link> {
    const loaded = urgent ? this.#resident.leaseAsLoaded() : undefined;
    const lease = loaded ?? await this.#resident.lease(this.#wanted, (sandbox) => this.#load(sandbox));
    return new DriverLink(lease, this.config.limits.call_seconds, this.changed);
  }

  async #load(sandbox: Sandbox): Promise<Connections> {
    const [file] = this.#wanted.files;
    const under = ["controllers", this.name];
    if (!exists(file!)) {
      const drivers = scriptsIn(this.#wanted.spec.codeFolders[0]!);
      const message = `plugins/drivers has no ${quote(this.config.driver)}. ${suggest(this.config.driver, drivers)}`;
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
