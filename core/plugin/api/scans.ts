// The scans that an actor can make, and what it gets back.
import type { CurveFacts } from "../../model/curve.ts";
import type { GivenResult, ResultView } from "../../model/result.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { FeedEvent, ScanSummary } from "../../model/scan-view.ts";
import type { Awaitable } from "./definition.ts";
import type { ChannelSpec, Value } from "./devices.ts";
import type { Position } from "../clients/hardware-client.ts";
import type { Path } from "./paths.ts";

/** A scan that has been made. Its points can be read while it runs, and ever after. */
type Numbers = number | NumberArray | readonly Numbers[];

export type NewResult = Omit<GivenResult, "data"> & { data: Record<string, Numbers> };

export interface Scan extends ScanSummary {
  /** A channel of single numbers. */
  data(channel: string): Promise<number[]>;
  /** One of its `texts`: a signal's text, or its choice by name. */
  text(channel: string): Promise<string[]>;
  /** The points from `start` up to `stop` of any channel, each as a flat array. */
  arrays(channel: string, start?: number, stop?: number): Promise<NumberArray[]>;
  /** Its events from the start, or from now on, to its end. */
  events(options?: { from?: "start" | "now"; channels?: string[] }): AsyncIterableIterator<FeedEvent>;
  /** The same, and last the event `saved`, once its file is complete. */
  events(
    options: { from?: "start" | "now"; channels?: string[]; saved: true },
  ): AsyncIterableIterator<FeedEvent | { type: "saved" }>;
  /** Where every motor and signal stood when it began, by name. */
  startPositions(): Promise<Record<string, Position>>;
  /** Resolves when its file has all of it and can be opened. That is a moment after the scan has ended. */
  saved(): Promise<void>;
  /** Adds what has been worked out from it, in a file of its own. It replaces a result of that name, unless it appends. */
  addResult(result: NewResult): Promise<ResultView>;
  results(): Promise<ResultView[]>;
  /** Waits for all of a result, or with `partial` for any of it, for `timeout` seconds or else 600. Its arrays are flat. */
  result(
    name: string,
    options?: { timeout?: number; partial?: boolean },
  ): Promise<ResultView & { data: Record<string, Float64Array> }>;
  /** The peak, centre, width and edge of a channel, against the scan's first axis or another channel. */
  analyse(channel: string, against?: string): Promise<CurveFacts>;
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
  /** The same, and `saved` for each scan once its file is complete. */
  watch(
    options: { from?: "now" | "start"; types?: string[]; saved: true },
  ): AsyncIterableIterator<{ type: "new_scan" | "end_scan" | "saved"; scan: Scan }>;
}

interface Described {
  title?: string;
  /** True by default, except for `ct`. */
  save?: boolean;
  comments?: readonly string[];
  /** The channels of the default plot. The default is the main channel of each detector. */
  plot?: readonly string[];
  /** Adds a NeXus application definition, such as NXtomo or NXxas, with the channel for each of its roles. */
  definition?: { name: string; channels: Record<string, string>; fields?: Record<string, unknown> };
}

/** A point's values by channel. Those of spectra and frames are flat arrays. */
// deno-lint-ignore no-explicit-any
export type PointValues = Record<string, any>;

type Derive = (values: PointValues, index: number) => Awaitable<Value>;

interface Measured extends Described {
  /** Detectors, their groups, signals and motors. Without it, the site's default group, or none in a custom scan. */
  detectors?: readonly string[];
  /** Signals and motors to record whenever they change, with their times, in a further entry. */
  monitors?: readonly string[];
  /** Channels that are computed from each point. One may use those before it. */
  derived?: Record<string, Derive | (ChannelSpec & { compute: Derive })>;
}

export interface Counted extends Measured {
  /** Seconds at each point, or a list with those of each. */
  countTime: number | readonly number[];
  /** Seconds to wait before each count. */
  sleepTime?: number;
  /** Channels of your own, each with a value for every point. */
  values?: Record<string, readonly number[] | { values: readonly number[]; unit?: string }>;
  /** Runs when the motors are there, before the count. It runs again for a point that is measured again. */
  beforePoint?(point: { index: number; values: PointValues }): Awaitable<unknown>;
  /** Sees each count before it is kept. "again" has the point measured again, and "last" ends the scan after it. */
  reviewPoint?(point: { index: number; values: PointValues }): Awaitable<"again" | "last" | void>;
  /** Runs once for each point that the scan has kept. */
  afterPoint?(point: { index: number; values: PointValues }): Awaitable<unknown>;
}

interface Flown extends Measured {
  /** Seconds for each bin. */
  countTime: number;
  /** The trigger box that times the detectors. Without one, each times itself. */
  trigger?: string;
  /** How far the motors may stray from a path that is not straight for them, in bins. 0.2 by default. */
  tolerance?: number;
}

interface Along {
  path: Path;
  /** Counts from where the motors are, and goes back there afterwards. */
  relative?: boolean;
}

interface GridAxis {
  channel: string;
  start: number;
  stop: number;
  points: number;
}

interface CustomOptions<Name extends string> extends Measured {
  channels: Record<Name, CustomChannel>;
  npoints?: number;
  /** What the detectors are prepared for. They are counted by `scan.count`. */
  countTime?: number;
  /** Makes it a map, whose points come row by row. */
  grid?: { fast: GridAxis; slow: GridAxis; backAndForth?: boolean };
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
  /** Counts with the scan's detectors, and emits that with `point`. It counts again after a suspension. */
  count(point?: Partial<Record<Name, Value>>, seconds?: number): Promise<PointValues>;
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
  /** Steps along any path. */
  pathscan(options: Counted & Along): Promise<Scan>;
  /** Flies through the same points, each of which is the middle of a bin. */
  flypath(options: Flown & Along): Promise<Scan>;
  /** Counts while the motor moves. There is one point for each of the `intervals`, at the middle of that bin. */
  flyscan(options: Flown & Stepped): Promise<Scan>;
  /** The fast motor flies, and the slow one steps from line to line. */
  flymesh(options: Flown & Pick<MeshOptions, "fast" | "slow" | "backAndForth">): Promise<Scan>;
  /** A scan whose points the actor makes itself. It ends when `body` does. */
  custom<Name extends string>(
    options: CustomOptions<Name>,
    body: (scan: CustomScan<Name>) => Awaitable<void>,
  ): Promise<Scan>;
  /** Groups the scans that `body` makes with the `scans` that it is given. */
  sequence(options: Described, body: (scans: Scans) => Awaitable<void>): Promise<Scan>;
}

type Planned = Exclude<keyof Scans, keyof ScanFeed | "custom" | "sequence">;

/** Plans a scan without making it. The seconds are those of its counts, and of its travel from where the motors are. */
export type Estimate = <Type extends Planned>(
  type: Type,
  options: Parameters<Scans[Type]>[0],
) => Promise<{ points: number; seconds: number }>;
