// What a plugin may ask the scan engine for.
import * as v from "valibot";
import { recordOf } from "../base/record.ts";
import { ChannelSpec } from "../hardware/driver-answers.ts";

export const MAX_POINTS = 1e9;
const MAX_CHANNELS = 2000;
const A_DAY = 86_400;

const Real = v.pipe(v.number(), v.finite());
const Seconds = v.pipe(Real, v.minValue(0), v.maxValue(A_DAY));
const Count = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(MAX_POINTS));
const Name = v.pipe(v.string(), v.nonEmpty(), v.maxLength(255));

export const Comment = v.pipe(v.string(), v.maxLength(100_000));
export const MAX_COMMENTS = 1000;

const DESCRIBED = {
  title: v.optional(v.pipe(v.string(), v.maxLength(1000))),
  save: v.optional(v.boolean()),
  comments: v.optional(v.pipe(v.array(Comment), v.maxLength(MAX_COMMENTS)), []),
  plot: v.optional(v.array(Name)),
};

const COUNTED = {
  ...DESCRIBED,
  countTime: Seconds,
  sleepTime: v.optional(Seconds, 0),
  detectors: v.pipe(v.array(Name), v.transform((names) => [...new Set(names)])),
};

const RANGE = { motor: Name, start: Real, stop: Real };
const STEPPED = { ...RANGE, intervals: Count };
const Ranges = v.pipe(v.array(v.strictObject(RANGE)), v.minLength(1));

export const StepRequest = v.variant("type", [
  v.strictObject({ type: v.literal("ct"), ...COUNTED }),
  v.strictObject({ type: v.literal("loopscan"), ...COUNTED, npoints: Count }),
  v.strictObject({ type: v.literal("timescan"), ...COUNTED, duration: v.optional(v.pipe(Real, v.gtValue(0))) }),
  v.strictObject({ type: v.picklist(["ascan", "dscan"]), ...COUNTED, ...STEPPED }),
  v.strictObject({ type: v.literal("a2scan"), ...COUNTED, motors: v.pipe(Ranges, v.length(2)), intervals: Count }),
  v.strictObject({ type: v.picklist(["anscan", "dnscan"]), ...COUNTED, motors: Ranges, intervals: Count }),
  v.strictObject({
    type: v.picklist(["amesh", "dmesh"]),
    ...COUNTED,
    fast: v.strictObject(STEPPED),
    slow: v.strictObject(STEPPED),
    backAndForth: v.optional(v.boolean(), false),
  }),
  v.strictObject({
    type: v.literal("pointscan"),
    ...COUNTED,
    positions: recordOf(Name, v.pipe(v.array(Real), v.minLength(1))),
  }),
]);
export type StepRequest = v.InferOutput<typeof StepRequest>;

const CustomChannel = v.strictObject({
  ...ChannelSpec.entries,
  axis: v.optional(v.boolean(), false),
  entry: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(100)), 1),
});

export const CustomRequest = v.strictObject({
  ...DESCRIBED,
  npoints: v.optional(Count),
  channels: v.pipe(recordOf(Name, CustomChannel), v.minEntries(1), v.maxEntries(MAX_CHANNELS)),
});
export type CustomRequest = v.InferOutput<typeof CustomRequest>;

export const SequenceRequest = v.strictObject(DESCRIBED);
export type Described = v.InferOutput<typeof SequenceRequest>;
