// Detectors that are armed for one line of a fly scan, perhaps with a trigger box, and the points that they deliver.
import * as v from "valibot";
import { failuresOf, together } from "../base/async.ts";
import { concatBytes } from "../base/bytes.ts";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { bytesOf, elementCount, type NumberArray, viewAs } from "../model/dtype.ts";
import type { FlightLine, TriggerLine } from "../plugin/api/devices.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import {
  channelsOfDevice,
  channelValue,
  type Column,
  type DetectorChannel,
  sliceOf,
  toPoints,
} from "./detector-channels.ts";
import type { Acquired } from "./acquired.ts";
import type { Detectors } from "./detectors.ts";
import type { Device } from "./device.ts";
import type { DeviceCall } from "./driver-link.ts";

/** A larger block is handed on in parts, so that Stop gets its turns. Calculations go through it point by point. */
const MOST_POINTS = { plain: 20_000, calculated: 1000 };

const Armed = v.object({ timesItself: v.boolean(), byPosition: v.boolean() });
const Started = v.object({ at: v.number(), within: v.number() });
const Block = v.nullable(recordOf(v.string(), v.unknown()));
const Frames = v.pipe(v.number(), v.integer(), v.minValue(0));

/** What one device has delivered, and has not yet been taken. */
interface Delivery {
  device: Device;
  channels: DetectorChannel[];
  /** In the order of `channels`. */
  columns: Column[];
  /** When each point began by the device's own clock, if it says; and the first such time of the line. */
  stamps?: Float64Array;
  firstStamp?: number;
  waiting: number;
  total: number;
  armed?: v.InferOutput<typeof Armed>;
  /** When it was started at the line's entry, give or take `within` ms. */
  started?: v.InferOutput<typeof Started>;
}

/** So many points of all detectors. Times are in ms, by `wallClock`. */
export interface FlownPoints {
  /** When each exposure began, and its middle. */
  starts: Float64Array;
  middles: Float64Array;
  /** By how much those may be wrong, and by how much the detectors may differ from each other. */
  unsure: number;
  skew: number;
  /** In the order of the channels. */
  values: Column[];
}

/** How the detectors are timed in a fly scan. It throws if they cannot be. */
export function timingOf({ counted }: Detectors, countTime: number): Omit<FlightLine, "points"> {
  const grounded = counted.find((device) => !device.can("arm"));
  if (grounded) throw new Failure("invalid", `${grounded.name} cannot be in a fly scan: its driver has no \`arm\`.`);
  if (counted.length === 0) throw new Failure("invalid", "A fly scan needs a counter, an MCA or a camera.");
  const slowest = counted.reduce((a, b) => b.description.deadTime > a.description.deadTime ? b : a);
  const { deadTime } = slowest.description;
  if (countTime <= deadTime) {
    throw new Failure("invalid", `${slowest.name} needs ${deadTime} s between two counts. Count for longer than that.`);
  }
  const trigger = counted.some(({ type }) => type === "trigger") ? "external" : "internal";
  return { countTime, liveTime: countTime - deadTime, deadTime, trigger };
}

export class Flight {
  #deliveries: Delivery[];
  #box?: Delivery;
  #taken = 0;
  /** When the first exposure is due. */
  #due = NaN;

  /** The line takes `seconds` with its run-up. */
  constructor(
    private readonly detectors: Detectors,
    private readonly line: FlightLine & TriggerLine,
    private readonly seconds: number,
  ) {
    this.#deliveries = detectors.counted.map((device) => {
      const own = detectors.channels.filter((channel) => channel.device === device);
      return { device, channels: own.length ? own : channelsOfDevice(device), columns: [], waiting: 0, total: 0 };
    });
    this.#box = this.#deliveries.find(({ device }) => device.type === "trigger");
  }

  /** The box comes first, since its outputs may twitch while it is set up. It is started only when all are armed. */
  async arm(signal: AbortSignal): Promise<void> {
    const box = this.#box;
    const arm = async (delivery: Delivery, signal: AbortSignal): Promise<void> => {
      const line = delivery === box ? this.line : { ...this.line, axis: undefined };
      const answer = await this.#call(delivery, "driver.arm", { line }, { signal });
      delivery.armed = parseAnswer(Armed, answer, "The answer to `arm` is not valid");
    };
    if (box) await arm(box, signal);
    await together(signal, this.#deliveries.filter((one) => one !== box), arm);
    if (box?.armed?.byPosition && box.armed.timesItself) await this.#call(box, "driver.start", { at: 0 }, { signal });
  }

  /** Starts those that go by time, for a motor that enters the line at `entry`. Each exposure is in the middle of its bin. */
  async start(entry: number, signal: AbortSignal): Promise<void> {
    const at = this.#due = entry + 500 * this.line.deadTime;
    const timed = this.#deliveries.filter(({ armed }) => armed!.timesItself && !armed!.byPosition);
    await together(signal, timed, async (delivery, signal) => {
      const answer = await this.#call(delivery, "driver.start", { at }, { signal, extraSeconds: this.seconds });
      delivery.started = parseAnswer(Started, answer, "The answer to `start` is not valid");
    });
  }

  /** The next points, or nothing once every detector has ended with the right number. */
  async next(signal: AbortSignal): Promise<FlownPoints | undefined> {
    const empty = this.#deliveries.filter(({ waiting }) => waiting === 0);
    await together(signal, empty, (one, signal) => this.#pull(one, signal));
    const calculates = this.detectors.devices.some(({ inputs, type }) => inputs && type === "counter");
    const most = MOST_POINTS[calculates ? "calculated" : "plain"];
    const count = Math.min(most, ...this.#deliveries.map(({ waiting }) => waiting));
    if (count === 0) return undefined;
    const times = this.#timesOf(count);
    const direct = new Map<DetectorChannel, Column>();
    for (const delivery of this.#deliveries) {
      const { channels, columns, waiting } = delivery;
      channels.forEach((channel, index) => direct.set(channel, sliceOf(columns[index], 0, count, waiting)));
      delivery.columns = columns.map((column) => sliceOf(column, count, waiting, waiting));
      delivery.stamps = delivery.stamps?.subarray(count);
      delivery.waiting -= count;
    }
    this.#taken += count;
    const indirect = await this.#calculate(direct, count, calculates);
    return { ...times, values: this.detectors.channels.map((one) => (direct.has(one) ? direct : indirect).get(one)) };
  }

  /** For a line that has failed. Returns what could not be done. */
  disarm(): Promise<unknown[]> {
    return failuresOf(this.#deliveries.map((delivery) => this.#call(delivery, "driver.disarm", {})));
  }

  #call({ device }: Delivery, method: string, params: object, options: DeviceCall = {}): Promise<unknown> {
    return this.detectors.links.of(device).call(device, method, params, { ...options, asItIs: true });
  }

  /** The box says when the points were, or else the first device that knows. The others are compared with that. */
  #timesOf(count: number): Omit<FlownPoints, "values"> {
    const { countTime, liveTime } = this.line;
    const knowing = this.#deliveries.filter(({ started, stamps }) => started ?? stamps);
    const first = this.#box ?? knowing.find(({ started }) => started) ?? knowing[0];
    const startsOf = ({ started = first?.started, stamps, firstStamp }: Partial<Delivery> = {}): Float64Array =>
      new Float64Array(count).map((_, point) =>
        (started?.at ?? this.#due) + 1000 * (stamps ? stamps[point]! - firstStamp! : countTime * (this.#taken + point))
      );
    const starts = startsOf(first);
    const unsure = first?.started?.within ?? 0;
    const skews = knowing.filter((one) => one !== first).map((one) =>
      startsOf(one).reduce((most, at, point) => Math.max(most, Math.abs(at - starts[point]!)), 0) +
      Math.max(one.started?.within ?? 0, one.started ? unsure : 0)
    );
    return { starts, middles: starts.map((at) => at + 500 * liveTime), unsure, skew: Math.max(0, ...skews) };
  }

  async #pull(delivery: Delivery, signal: AbortSignal): Promise<void> {
    const { device: { name, description: { extras } }, channels } = delivery;
    const { points } = this.line;
    while (delivery.waiting === 0) {
      // A detector may keep a whole line until its end.
      const extraSeconds = this.#taken < points ? this.seconds : 0;
      const answer = await this.#call(delivery, "driver.nextBlock", {}, { signal, extraSeconds });
      const block = parseAnswer(Block, answer, `A block of ${name} is not valid`);
      if (!block && delivery.total === points) return;
      if (!block) {
        throw new Failure("unavailable", `${name} delivered ${delivery.total} points of a line of ${points}.`);
      }
      delivery.columns = channels.map((one) => one.ownFiles ? undefined : channelValue(one, block[one.key], true));
      const stamps = delivery.stamps = block.time === undefined || Object.hasOwn(extras, "time")
        ? undefined
        : toPoints(`${name}, time`, { dtype: "float64", shape: [] }, block.time, true) as Float64Array;
      delivery.firstStamp ??= stamps?.[0];
      const counts = new Set(channels.flatMap(({ spec }, index) => {
        const column = delivery.columns[index];
        return !column ? [] : Array.isArray(column) ? column.length : column.length / elementCount(spec.shape);
      }));
      if (stamps) counts.add(stamps.length);
      if (counts.size === 0 || channels.some(({ ownFiles }) => ownFiles)) {
        counts.add(parseAnswer(Frames, block.frames, `${name} must give the number of its new frames as \`frames\``));
      }
      if (counts.size > 1) {
        throw new Failure("unavailable", `A block of ${name} has more points of one channel than of another.`);
      }
      delivery.total += delivery.waiting = [...counts][0]!;
      if (delivery.total > points) {
        throw new Failure("unavailable", `${name} delivered ${delivery.total} points or more for a line of ${points}.`);
      }
    }
  }

  /** The channels of motors, signals and calculated counters. Without the last, one point stands for all. */
  async #calculate(direct: Map<DetectorChannel, Column>, count: number, calculates: boolean) {
    const channels = this.detectors.channels.filter((channel) => !direct.has(channel));
    const byDevice = [...Map.groupBy(direct, ([{ device }]) => device)];
    const itemOf = (
      [{ key, spec }, column]: [DetectorChannel, Column],
      point: number,
    ) => [
      key,
      spec.shape.length && !Array.isArray(column) ? sliceOf(column, point, point + 1, count) : column?.[point],
    ];
    const pointOf = (_: unknown, point: number): Acquired =>
      new Map(byDevice.map(([device, all]) => [device, Object.fromEntries(all.map((one) => itemOf(one, point)))]));
    if (count) this.detectors.announce({ point: () => pointOf(0, count - 1), seconds: this.line.liveTime });
    const points = Array.from({ length: calculates ? count : 1 }, pointOf);
    const rows = channels.length ? await this.detectors.complete(points, channels) : [];
    return new Map(channels.map((channel, index): [DetectorChannel, Column] => {
      const column = Array.from({ length: count }, (_, point) => rows[calculates ? point : 0]![index]!);
      if (channel.text) return [channel, (column as string[][]).flat()];
      return [channel, viewAs(channel.spec.dtype, concatBytes((column as NumberArray[]).map(bytesOf)))];
    }));
  }
}
