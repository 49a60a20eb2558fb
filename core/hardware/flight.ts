// Detectors that are armed for one line of a fly scan, and the points that they deliver.
import * as v from "valibot";
import { failuresOf, together } from "../base/async.ts";
import { concatBytes } from "../base/bytes.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { bytesOf, elementCount, type NumberArray, viewAs } from "../model/dtype.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { channelsOfDevice, channelValue, type DetectorChannel } from "./detector-channels.ts";
import { type Acquired, Detectors } from "./detectors.ts";
import { Device } from "./device.ts";
import type { DeviceCall } from "./driver-link.ts";

const Armed = v.object({ timesItself: v.boolean() });
const Block = v.nullable(recordOf(v.string(), v.unknown()));
const Frames = v.pipe(v.number(), v.integer(), v.minValue(0));

/** What one detector has delivered, and has not yet been taken. */
interface Delivery {
  device: Device;
  channels: DetectorChannel[];
  /** In the order of `channels`. One that the detector saves itself has none. */
  arrays: (NumberArray | undefined)[];
  waiting: number;
  total: number;
  timesItself: boolean;
}

/** So many points of all detectors, in the order of their channels. */
export interface FlownPoints {
  count: number;
  values: (NumberArray | string[] | undefined)[];
}

export function checkFliers({ counted }: Detectors): void {
  const grounded = counted.find((device) => !device.can("arm"));
  if (grounded) throw new Failure("invalid", `${grounded.name} cannot be in a fly scan: its driver has no \`arm\`.`);
  if (counted.length === 0) throw new Failure("invalid", "A fly scan needs a counter, an MCA or a camera.");
}

export class Flight {
  #deliveries: Delivery[];
  #taken = 0;

  constructor(
    private readonly detectors: Detectors,
    private readonly points: number,
    private readonly seconds: number,
  ) {
    this.#deliveries = detectors.counted.map((device) => {
      const own = detectors.channels.filter((channel) => channel.device === device);
      const channels = own.length ? own : channelsOfDevice(device).slice(0, 1);
      return { device, channels, arrays: [], waiting: 0, total: 0, timesItself: false };
    });
  }

  async arm(countTime: number, signal: AbortSignal): Promise<void> {
    await together(signal, this.#deliveries, async (delivery, signal) => {
      const answer = await this.#call(delivery, "driver.arm", { line: { points: this.points, countTime } }, { signal });
      delivery.timesItself = parseAnswer(Armed, answer, "The answer to `arm` is not valid").timesItself;
    });
  }

  /** Starts those that time themselves at `at`, by `wallClock`, and returns when each did start. */
  start(at: number, signal: AbortSignal): Promise<number[]> {
    return together(
      signal,
      this.#deliveries.filter(({ timesItself }) => timesItself),
      async (delivery, signal) =>
        Number(await this.#call(delivery, "driver.start", { at }, { signal, extraSeconds: this.seconds })),
    );
  }

  /** The next points, or nothing once every detector has ended with the right number. */
  async next(signal: AbortSignal): Promise<FlownPoints | undefined> {
    await together(
      signal,
      this.#deliveries.filter(({ waiting }) => waiting === 0),
      (one, signal) => this.#pull(one, signal),
    );
    const count = Math.min(...this.#deliveries.map(({ waiting }) => waiting));
    if (count === 0) return undefined;
    const direct = new Map<DetectorChannel, NumberArray | undefined>();
    for (const delivery of this.#deliveries) {
      delivery.waiting -= count;
      delivery.channels.forEach((channel, index) => {
        const size = count * elementCount(channel.spec.shape);
        direct.set(channel, delivery.arrays[index]?.subarray(0, size));
        delivery.arrays[index] = delivery.arrays[index]?.subarray(size);
      });
    }
    this.#taken += count;
    const indirect = await this.#calculate(direct, count);
    return {
      count,
      values: this.detectors.channels.map((one) => direct.has(one) ? direct.get(one) : indirect.get(one)),
    };
  }

  /** For a line that has failed. Returns what could not be done. */
  disarm(): Promise<unknown[]> {
    return failuresOf(this.#deliveries.map((delivery) => this.#call(delivery, "driver.disarm", {})));
  }

  #call({ device }: Delivery, method: string, params: object, options: DeviceCall = {}): Promise<unknown> {
    return this.detectors.links.of(device).call(device, method, params, { ...options, asItIs: true });
  }

  async #pull(delivery: Delivery, signal: AbortSignal): Promise<void> {
    const { device: { name }, channels } = delivery;
    while (delivery.waiting === 0) {
      // A detector may keep a whole line until its end.
      const extraSeconds = this.#taken < this.points ? this.seconds : 0;
      const answer = await this.#call(delivery, "driver.nextBlock", {}, { signal, extraSeconds });
      const block = parseAnswer(Block, answer, `A block of ${name} is not valid`);
      if (!block && delivery.total === this.points) return;
      if (!block) {
        throw new Failure("unavailable", `${name} delivered ${delivery.total} points of a line of ${this.points}.`);
      }
      delivery.arrays = channels.map((one) =>
        one.ownFiles ? undefined : channelValue(one, block[one.key], true) as NumberArray
      );
      const counts = new Set(channels.map(({ spec }, index) => {
        const array = delivery.arrays[index];
        if (array) return array.length / elementCount(spec.shape);
        return parseAnswer(Frames, block.frames, `${name} must give the number of its new frames as \`frames\``);
      }));
      if (counts.size > 1) {
        throw new Failure("unavailable", `A block of ${name} has more points of one channel than of another.`);
      }
      delivery.waiting = [...counts][0]!;
      delivery.total += delivery.waiting;
      if (delivery.total > this.points) {
        throw new Failure(
          "unavailable",
          `${name} delivered ${delivery.total} points or more for a line of ${this.points}.`,
        );
      }
    }
  }

  /** The channels of motors, signals and calculated counters. */
  async #calculate(direct: Map<DetectorChannel, NumberArray | undefined>, count: number) {
    const channels = this.detectors.channels.filter((channel) => !direct.has(channel));
    const byDevice = Map.groupBy(direct, ([{ device }]) => device);
    const pointOf = ([{ key, spec }, array]: [DetectorChannel, NumberArray | undefined], point: number) => {
      const size = elementCount(spec.shape);
      return [key, spec.shape.length ? array?.subarray(point * size, (point + 1) * size) : array?.[point]];
    };
    const points = Array.from(
      { length: channels.length ? count : 0 },
      (_, point): Acquired =>
        new Map(
          [...byDevice].map(([device, all]) => [device, Object.fromEntries(all.map((one) => pointOf(one, point)))]),
        ),
    );
    const rows = points.length ? await this.detectors.complete(points, channels) : [];
    return new Map(channels.map((channel, index) => {
      const column = rows.map((row) => row[index]!);
      if (channel.text) return [channel, column as string[]];
      return [channel, viewAs(channel.spec.dtype, concatBytes((column as NumberArray[]).map(bytesOf)))];
    }) as [DetectorChannel, NumberArray | string[]][]);
  }
}
