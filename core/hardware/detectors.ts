import { Failure, withContext } from "../base/errors.ts";
import { elementCount, type NumberArray, toNumberArray } from "../model/dtype.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { type ChannelSpec, OwnFiles } from "./driver-answers.ts";
import type { Device, Owner } from "./device.ts";
import type { Hardware } from "./hardware.ts";
import type { Link } from "./driver-link.ts";

/** How long a run waits for a detector that a component is reading, as for a viewer's picture. */
const BRIEF_USE_MS = 5000;

export interface DetectorChannel {
  device: Device;
  /** "data" for the main channel, or else the name of an extra one. */
  key: string;
  spec: ChannelSpec;
  /** Set where the detector saves this channel itself. */
  ownFiles?: OwnFiles;
}

/** One count of all detectors. */
export interface Count {
  /** When it began, on the clock of `performance.now()`. */
  began: number;
  /** In the order of `channels`. A channel that its detector saves itself has none. */
  values: (NumberArray | undefined)[];
}

/** Converts what a plugin gave for one or more points, and refuses what does not fit the declared channel. */
export function toPoints(name: string, { dtype, shape }: ChannelSpec, value: unknown, many = false): NumberArray {
  try {
    const array = toNumberArray(dtype, value);
    const size = elementCount(shape);
    if (many ? array.length % size === 0 : array.length === size) return array;
    throw new Failure(
      "invalid",
      `Got ${array.length} numbers, but a point of shape [${shape.join(", ")}] has ${size}.`,
    );
  } catch (error) {
    throw withContext(name, error);
  }
}

function acquired({ name }: Device, key: string, spec: ChannelSpec, value: unknown): NumberArray {
  if (value !== undefined) return toPoints(key === "data" ? name : `${name}, ${key}`, spec, value);
  const remedy = "It must return the value, or { data } and the extra channels by name.";
  throw new Failure("invalid", `${name}: Its driver's \`acquire\` gave nothing for ${key}. ${remedy}`);
}

/** Detectors that count together, claimed for one owner and with their drivers held at one version. */
export class Detectors {
  readonly channels: DetectorChannel[];
  #prepared: Device[] = [];

  private constructor(
    private readonly links: Map<Link, Device[]>,
    private readonly held: DisposableStack,
    readonly devices: readonly Device[],
  ) {
    this.channels = devices.flatMap((device) => {
      const { data, extras } = device.description;
      return Object.entries({ data: { ...data, unit: device.unit }, ...extras }).map(([key, spec]) => ({
        device,
        key,
        spec,
      }));
    });
  }

  static async open(hardware: Hardware, devices: readonly Device[], owner: Owner): Promise<Detectors> {
    const until = performance.now() + (owner.brief ? 0 : BRIEF_USE_MS);
    while (devices.some((device) => device.owner?.brief) && performance.now() < until) {
      await hardware.freed.next(undefined, until - performance.now());
    }
    using held = new DisposableStack();
    const busy = devices.find((device) => device.counting && device.owner === owner);
    if (busy) throw new Failure("conflict", `${busy.name} is still counting. Await one count before the next.`);
    hardware.claim(devices, owner);
    for (const device of devices) device.counting = true;
    held.defer(() => {
      for (const device of devices) device.counting = false;
      hardware.release(owner, devices);
    });
    const links = new Map<Link, Device[]>();
    for (const siblings of Map.groupBy(devices, (device) => device.controller).values()) {
      links.set(held.use(await hardware.link(siblings[0]!)), siblings);
    }
    await Promise.all([...links].flatMap(([link, siblings]) => siblings.map((device) => link.refresh(device))));
    return new Detectors(links, held.move(), devices);
  }

  /** Tells the prepared detectors that the scan is over, and lets go of all. */
  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.allSettled(this.#prepared.map((device) => this.#linkOf(device).call(device, "driver.finish")));
    this.held.dispose();
  }

  /** `imagesPath` gives the start of the name of a detector's own files, in a scan that is saved. */
  async prepare(
    scan: { points?: number; countTime: number },
    imagesPath: (device: string) => string | undefined,
    signal: AbortSignal,
  ): Promise<void> {
    await Promise.all(this.devices.map(async (device) => {
      this.#prepared.push(device);
      const params = { scan: { ...scan, imagesPath: imagesPath(device.name) } };
      const answer = await this.#linkOf(device).call(device, "driver.prepare", params, { signal });
      const main = this.channels.find((channel) => channel.device === device)!;
      main.ownFiles = parseAnswer(
        OwnFiles,
        answer ?? undefined,
        `The answer of ${device.name} to prepare is not valid`,
      );
    }));
  }

  /** Counts once, or up to `most` times if one driver can do that quickly. Each count is given to `take`. */
  async count(seconds: number, most: number, signal: AbortSignal, take: (count: Count) => void): Promise<void> {
    const began = performance.now();
    const repeat = this.links.size === 1 ? most : 1;
    const answers = await Promise.all(
      [...this.links].map(async ([link, devices]) => ({
        devices,
        ...await link.acquire(devices, seconds, repeat, signal),
      })),
    );
    const whole = Math.min(repeat, ...answers.map(({ points }) => points.length));
    for (let index = 0; index < whole; index++) {
      const given = new Map(
        answers.flatMap(({ devices, points }) => devices.map((device, i) => [device, points[index]!.values[i]])),
      );
      const values = this.channels.map(({ device, key, spec, ownFiles }) =>
        ownFiles ? undefined : acquired(device, key, spec, given.get(device)?.[key])
      );
      take({ began: began + (answers[0]?.points[index]?.at ?? 0), values });
    }
    const failure = answers.find(({ failure }) => failure)?.failure;
    if (failure) throw new Failure("unavailable", failure.message);
  }

  #linkOf(device: Device): Link {
    return [...this.links].find(([, devices]) => devices.includes(device))![0];
  }
}
