import { Failure, invalidFields } from "../../base/errors.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { ChannelData, FeedEvent, ScanSummary } from "../../model/scan-view.ts";
import type { Awaitable } from "../api/definition.ts";
import type { ChannelSpec, Value } from "../api/devices.ts";
import { type Host, hostOf, Refusal, subscribe } from "./host.ts";
import type { Gather } from "./scan-metadata.ts";

/** A scan that has been made. Its points can be read while it runs, and ever after. */
export interface Scan extends ScanSummary {
  /** A channel of single numbers. */
  data(channel: string): Promise<number[]>;
  /** The points from `start` up to `stop` of any channel, each as a flat array. */
  arrays(channel: string, start?: number, stop?: number): Promise<NumberArray[]>;
  /** Its events from the start, or from now on, to its end. */
  events(options?: { from?: "start" | "now"; channels?: string[] }): AsyncIterableIterator<FeedEvent>;
}

/**
 * Reading scans. Those of other runs need the `data` service.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ scans }) {
 *     for await (const { type, scan } of scans.watch()) console.log(type, scan.title);
 *   },
 * });
 * ```
 */
export interface ScanFeed {
  get(scanid: number): Promise<Scan>;
  /** The start and the end of each scan, from now on or from the first that is recorded. It never ends by itself. */
  watch(
    options?: { from?: "now" | "start"; types?: string[] },
  ): AsyncIterableIterator<{ type: "new_scan" | "end_scan"; scan: Scan }>;
}

interface Described {
  title?: string;
  /** True by default, except for `ct`. */
  save?: boolean;
  comments?: readonly string[];
  /** The channels of the default plot. The default is the main channel of each detector. */
  plot?: readonly string[];
}

interface Counted extends Described {
  /** Seconds at each point. */
  countTime: number;
  detectors: readonly string[];
  /** Seconds to wait before each count. */
  sleepTime?: number;
}

interface Range {
  motor: string;
  start: number;
  stop: number;
}

interface Stepped extends Range {
  intervals: number;
}

interface MeshOptions extends Counted {
  fast: Stepped;
  slow: Stepped;
  backAndForth?: boolean;
}

export interface CustomChannel extends ChannelSpec {
  /** Makes it a positioner, which plots are drawn against. */
  axis?: boolean;
  /** Puts it in the scan's entry `N.<entry>`, for channels that run at a pace of their own. 1 by default. */
  entry?: number;
}

export interface CustomScan<Name extends string> {
  /** One point of some or all of the channels. Await it: that is how a slow disk slows the scan. */
  emit(point: Partial<Record<Name, Value>>): Promise<void>;
  /** Many points of each channel: a list of them, or one flat array. */
  emitBlock(block: Partial<Record<Name, NumberArray | readonly Value[]>>): Promise<void>;
  comment(message: string): Promise<void>;
}

/**
 * Each method checks its limits before anything moves, and resolves when the last point is safe.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ scans }) {
 *     const range = { motor: "samx", start: -1, stop: 1, intervals: 20 };
 *     const scan = await scans.ascan({ ...range, countTime: 0.1, detectors: ["diode1"] });
 *     return Math.max(...await scan.data("diode1"));
 *   },
 * });
 * ```
 */
export interface Scans extends ScanFeed {
  /** One count. */
  ct(options: Counted): Promise<Scan>;
  loopscan(options: Counted & { npoints: number }): Promise<Scan>;
  /** Counts for `duration` seconds, or until it is aborted. */
  timescan(options: Counted & { duration?: number }): Promise<Scan>;
  ascan(options: Counted & Stepped): Promise<Scan>;
  /** Relative to where the motor is, and back there afterwards. */
  dscan(options: Counted & Stepped): Promise<Scan>;
  a2scan(options: Counted & { motors: readonly [Range, Range]; intervals: number }): Promise<Scan>;
  /** Any number of motors, along one line. */
  anscan(options: Counted & { motors: readonly Range[]; intervals: number }): Promise<Scan>;
  dnscan(options: Counted & { motors: readonly Range[]; intervals: number }): Promise<Scan>;
  amesh(options: MeshOptions): Promise<Scan>;
  dmesh(options: MeshOptions): Promise<Scan>;
  /** Visits a list of positions, given for each motor. */
  pointscan(options: Counted & { positions: Record<string, readonly number[]> }): Promise<Scan>;
  /** A scan whose points the actor makes itself. It ends when `body` does. */
  custom<Name extends string>(
    options: Described & { channels: Record<Name, CustomChannel>; npoints?: number },
    body: (scan: CustomScan<Name>) => Awaitable<void>,
  ): Promise<Scan>;
  /** Groups the scans that `body` makes with the `scans` that it is given. */
  sequence(options: Described, body: (scans: Scans) => Awaitable<void>): Promise<Scan>;
}

function scanOf(host: Host, summary: ScanSummary): Scan {
  const { scanid } = summary;
  async function* blocks(channel: string, start = 0, stop = Infinity): AsyncGenerator<ChannelData> {
    while (start < stop) {
      const block = await host<ChannelData>("scans.read", { scanid, channel, start, stop });
      if (block.count === 0) return;
      start += block.count;
      yield block;
    }
  }
  const methods: Omit<Scan, keyof ScanSummary> = {
    async data(channel) {
      const values: number[] = [];
      for await (const { data, shape } of blocks(channel)) {
        if (shape.length) throw new Error(`${channel} has an array at each point. Read it with scan.arrays().`);
        for (const value of data) values.push(Number(value));
      }
      return values;
    },
    async arrays(channel, start, stop) {
      const points: NumberArray[] = [];
      for await (const { data, count } of blocks(channel, start, stop)) {
        const size = data.length / count;
        for (let index = 0; index < count; index++) points.push(data.subarray(index * size, (index + 1) * size));
      }
      return points;
    },
    events: (options) => subscribe(host, "scans.events", { ...options, scanid }),
  };
  // The methods are inherited, so that a scan that an actor returns is plain data.
  return Object.assign(Object.create(methods), summary);
}

export function scanFeedOf(host: Host): ScanFeed {
  return {
    get: async (scanid) => scanOf(host, await host("scans.get", { scanid })),
    watch(options) {
      const news = subscribe<{ type: "new_scan" | "end_scan"; scan: ScanSummary }>(host, "scans.watch", options);
      return (async function* () {
        for await (const { type, scan } of news) yield { type, scan: scanOf(host, scan) };
      })();
    },
  };
}

/** Words a refusal of a scan's options as the plugin wrote them, and not as they were sent. */
function asWritten(method: string, error: unknown): unknown {
  const fields = Object.entries(error instanceof Failure ? error.messages ?? {} : {});
  if (fields.length === 0 || !fields.every(([field]) => field.startsWith("request."))) return error;
  const own = Object.fromEntries(fields.map(([field, texts]) => [field.slice("request.".length), texts]));
  const { kind, message, messages } = invalidFields(`The options of scans.${method} are not valid`, own);
  return new Refusal(kind, message, messages);
}

export function scansOf(host: Host, gatherer: () => Gather | undefined): Scans {
  const step = (type: string) => async (options: object): Promise<Scan> => {
    try {
      return scanOf(host, await host("scans.step", { request: { ...options, type }, gather: gatherer() }));
    } catch (error) {
      throw asWritten(type, error);
    }
  };

  /** An error of the body is thrown here as it was, and not as the agent's report of it. */
  async function withBody<Handle>(method: string, request: object, body: (handle: Handle) => unknown): Promise<Scan> {
    let thrown: { error: unknown } | undefined;
    const run = async (handle: Handle): Promise<void> => {
      try {
        await body(handle);
      } catch (error) {
        thrown = { error };
        throw error;
      }
    };
    try {
      return scanOf(host, await host(method, { request, gather: gatherer(), body: run }));
    } catch (error) {
      throw thrown ? thrown.error : asWritten(method.slice("scans.".length), error);
    }
  }

  return {
    ...scanFeedOf(host),
    ct: step("ct"),
    loopscan: step("loopscan"),
    timescan: step("timescan"),
    ascan: step("ascan"),
    dscan: step("dscan"),
    a2scan: step("a2scan"),
    anscan: step("anscan"),
    dnscan: step("dnscan"),
    amesh: step("amesh"),
    dmesh: step("dmesh"),
    pointscan: step("pointscan"),
    custom: async (options, body) =>
      await withBody("scans.custom", options, (remote) => {
        const scan = hostOf(remote);
        return body({
          emit: async (point) => await scan("emit", point),
          emitBlock: async (block) => await scan("emitBlock", block),
          comment: async (message) => await scan("comment", message),
        });
      }),
    sequence: async (options, body) =>
      await withBody("scans.sequence", options, (remote) => body(scansOf(hostOf(remote), gatherer))),
  };
}
