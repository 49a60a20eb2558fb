// What a plugin may ask the scan engine for.
import * as v from "valibot";
import { recordOf } from "../base/record.ts";
import { ApplicationRequest } from "../data/nexus/applications.ts";
import { ChannelSpec } from "../hardware/driver-answers.ts";
import { Count, MAX_POINTS, Name, PathParts, Positions, RANGE, Ranges, Real } from "./paths/path-parts.ts";

const MAX_CHANNELS = 2000;
const A_DAY = 86_400;

export const Seconds = v.pipe(Real, v.minValue(0), v.maxValue(A_DAY));
const Intervals = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(MAX_POINTS));

export const Comment = v.pipe(v.string(), v.maxLength(100_000));
export const MAX_COMMENTS = 1000;

const DESCRIBED = {
  title: v.optional(v.pipe(v.string(), v.maxLength(1000))),
  save: v.optional(v.boolean()),
  comments: v.optional(v.pipe(v.array(Comment), v.maxLength(MAX_COMMENTS)), []),
  plot: v.optional(v.array(Name)),
  definition: v.optional(ApplicationRequest),
};

const MEASURED = {
  ...DESCRIBED,
  /** Without it, the site's default group. */
  detectors: v.optional(v.array(Name)),
  monitors: v.optional(v.array(Name), []),
  derived: v.optional(recordOf(Name, v.strictObject(ChannelSpec.entries)), {}),
};

const OwnValues = v.pipe(
  v.union([v.array(v.number()), v.strictObject({ values: v.array(v.number()), unit: v.optional(v.string()) })]),
  v.transform((given) => Array.isArray(given) ? { values: given, unit: undefined } : given),
);

const COUNTED = {
  ...MEASURED,
  countTime: v.lazy((given) => Array.isArray(given) ? v.pipe(v.array(Seconds), v.minLength(1)) : Seconds),
  sleepTime: v.optional(Seconds, 0),
  values: v.optional(recordOf(Name, OwnValues), {}),
};

const STEPPED = { ...RANGE, intervals: Intervals };
const ROWS = { slow: v.strictObject(STEPPED), backAndForth: v.optional(v.boolean(), false) };
const ALONG = { path: PathParts, relative: v.optional(v.boolean(), false) };

export const StepRequest = v.variant("type", [
  v.strictObject({ type: v.literal("ct"), ...COUNTED }),
  v.strictObject({ type: v.literal("loopscan"), ...COUNTED, npoints: Count }),
  v.strictObject({ type: v.literal("timescan"), ...COUNTED, duration: v.optional(v.pipe(Real, v.gtValue(0))) }),
  v.strictObject({ type: v.picklist(["ascan", "dscan"]), ...COUNTED, ...STEPPED }),
  v.strictObject({ type: v.literal("a2scan"), ...COUNTED, motors: v.pipe(Ranges, v.length(2)), intervals: Intervals }),
  v.strictObject({ type: v.picklist(["anscan", "dnscan"]), ...COUNTED, motors: Ranges, intervals: Intervals }),
  v.strictObject({ type: v.picklist(["amesh", "dmesh"]), ...COUNTED, fast: v.strictObject(STEPPED), ...ROWS }),
  v.strictObject({ type: v.literal("pointscan"), ...COUNTED, positions: Positions }),
  v.strictObject({ type: v.literal("pathscan"), ...COUNTED, ...ALONG }),
]);
export type StepRequest = v.InferOutput<typeof StepRequest>;

const FLOWN = {
  ...MEASURED,
  countTime: v.pipe(Seconds, v.minValue(1e-6)),
  trigger: v.optional(Name),
  /** How far the motors' way may be from the path, in bins. */
  tolerance: v.optional(v.pipe(v.number(), v.gtValue(0)), 0.2),
};
const BINNED = { ...RANGE, intervals: Count };

export const FlyRequest = v.variant("type", [
  v.strictObject({ type: v.literal("flyscan"), ...FLOWN, ...BINNED }),
  v.strictObject({ type: v.literal("flymesh"), ...FLOWN, fast: v.strictObject(BINNED), ...ROWS }),
  v.strictObject({ type: v.literal("flypath"), ...FLOWN, ...ALONG }),
]);
export type FlyRequest = v.InferOutput<typeof FlyRequest>;

export const ScanRequest = v.variant("type", [StepRequest, FlyRequest]);
export type ScanRequest = StepRequest | FlyRequest;

const GridAxis = v.strictObject({ channel: Name, start: Real, stop: Real, points: Count });

const CustomChannel = v.strictObject({
  ...ChannelSpec.entries,
  axis: v.optional(v.boolean(), false),
  entry: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(100)), 1),
});

export const CustomRequest = v.strictObject({
  ...MEASURED,
  npoints: v.optional(Count),
  channels: v.pipe(recordOf(Name, CustomChannel), v.maxEntries(MAX_CHANNELS)),
  detectors: v.optional(v.array(Name), []),
  /** What the detectors are prepared for, and the default of each count. */
  countTime: v.optional(Seconds),
  grid: v.optional(v.strictObject({ fast: GridAxis, slow: GridAxis, backAndForth: v.optional(v.boolean(), false) })),
});
export type CustomRequest = v.InferOutput<typeof CustomRequest>;

export const SequenceRequest = v.strictObject(DESCRIBED);
export type Described = v.InferOutput<typeof SequenceRequest>;
