import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { exists, unlessAbsent } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { quote, suggest } from "../base/text.ts";
import { type ControllerConfig, DeviceConfig } from "../config/hardware.ts";
import type { Site } from "../config/site.ts";
import { outputTo, parseAnswer, Problems } from "../sandbox/answers.ts";
import { type Lease, Resident, type Sandboxes, type Wanted } from "../sandbox/resident.ts";
import type { Sandbox, SandboxCall } from "../sandbox/sandbox.ts";
import { Description, MotorReading, ShutterState } from "./answers.ts";
import type { Device } from "./device.ts";

/** The devices that one Worker has connected, or is connecting. */
type Connections = Map<string, Promise<void>>;

/** One controller of hardware.yml: a driver in a sandbox of its own, with its devices. */
export class Controller {
  #resident: Resident<Connections>;
  #wanted: Wanted;

  constructor(
    readonly name: string,
    readonly config: ControllerConfig,
    private readonly site: Site,
    sandboxes: Sandboxes,
    log: Log,
    /** Called whenever what is known of a device may have changed. */
    private readonly changed: (device: Device) => void,
  ) {
    // Two versions of a driver would fight over the one connection that many instruments allow.
    const options = { exclusive: true, idleMs: () => Infinity, onOutput: outputTo(log, "hardware", name) };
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

  /** Holds the driver at its present version. Release it when the work is done. */
  async link(): Promise<Link> {
    const lease = await this.#resident.lease(this.#wanted, (sandbox) => this.#load(sandbox));
    return new Link(lease, this.config.limits.call_seconds, this.changed);
  }

  async #load(sandbox: Sandbox): Promise<Connections> {
    const [file] = this.#wanted.files;
    const under = ["controllers", this.name];
    if (!exists(file!)) {
      const drivers = (unlessAbsent(() => [...Deno.readDirSync(this.#wanted.spec.codeFolders[0]!)]) ?? [])
        .flatMap(({ name }) => /^([^_].*)\.ts$/.exec(name)?.[1] ?? []);
      const message = `plugins/drivers has no ${quote(this.config.driver)}. ${suggest(this.config.driver, drivers)}`;
      throw this.site.hardwareFile.failure([{ path: ["driver"], message }], under);
    }
    const devices = Object.entries(this.config.devices).map(([name, config]) => {
      const own = Object.entries(config).filter(([key]) => !(key in DeviceConfig.entries));
      return [name, { type: config.type, settings: Object.fromEntries(own) }];
    });
    const answer = await sandbox.call("driver.load", {
      file,
      options: this.config.options,
      devices: Object.fromEntries(devices),
    });
    const problems = parseAnswer(Problems, answer, "The driver's answer");
    if (problems.length) throw this.site.hardwareFile.failure(problems, under);
    return new Map();
  }
}

/** Calls to the devices of one loaded driver. A failure names its device. */
export class Link {
  constructor(
    private readonly lease: Lease<Connections>,
    /** How long a device may take to answer, in seconds. */
    readonly patience: number,
    private readonly changed: (device: Device) => void,
  ) {}

  get sandbox(): Sandbox {
    return this.lease.sandbox;
  }

  [Symbol.dispose](): void {
    this.lease.release();
  }

  async call(device: Device, method: string, params: object = {}, options?: SandboxCall): Promise<unknown> {
    await this.connect(device);
    try {
      return await this.sandbox.call(method, { name: device.name, ...params }, options);
    } catch (error) {
      if (options?.signal?.aborted) throw options.signal.reason;
      throw new Failure(kindOf(error) === "invalid" ? "invalid" : "unavailable", `${device.name}: ${messageOf(error)}`);
    }
  }

  /** Asks a device how it is. One that does not answer is offline until it has been connected again. */
  async refresh(device: Device): Promise<void> {
    const connection = this.connect(device);
    await connection;
    try {
      const answer = await this.sandbox.call("driver.read", { name: device.name });
      if (device.type === "motor") device.reading = parseAnswer(MotorReading, answer, "Its reading is not valid");
      if (device.type === "shutter") device.shutterState = parseAnswer(ShutterState, answer, "Its state is not valid");
      device.offlineBecause = undefined;
      this.changed(device);
    } catch (error) {
      throw this.#drop(device, connection, error);
    }
  }

  connect(device: Device): Promise<void> {
    const connection: Promise<void> = this.lease.state.get(device.name) ??
      this.sandbox.call("driver.connect", { name: device.name }).then((answer) => {
        device.description = parseAnswer(Description, answer, "Its description is not valid");
      }).catch((error) => Promise.reject(this.#drop(device, connection, error)));
    this.lease.state.set(device.name, connection);
    return connection;
  }

  /** After a hang or an error nobody knows what state the connection is in, so the next use makes a new one. */
  reconnectLater(device: Device): void {
    this.lease.state.delete(device.name);
  }

  #drop(device: Device, connection: Promise<void>, error: unknown): Failure {
    if (this.lease.state.get(device.name) === connection) this.reconnectLater(device);
    device.offlineBecause = messageOf(error);
    this.changed(device);
    return new Failure("unavailable", `${device.name} is offline: ${device.offlineBecause}`);
  }
}
