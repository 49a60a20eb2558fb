// What a driver may answer.
import * as v from "valibot";
import { recordOf } from "../base/record.ts";
import { DTYPES, elementCount } from "../model/dtype.ts";

const MAX_POINT_ELEMENTS = 2 ** 27;

export const ChannelSpec = v.object({
  dtype: v.optional(v.picklist(DTYPES), "float64"),
  shape: v.optional(
    v.pipe(
      v.array(v.pipe(v.number(), v.integer(), v.minValue(1))),
      v.maxLength(8),
      v.check(
        (shape) => elementCount(shape) <= MAX_POINT_ELEMENTS,
        `A point has ${MAX_POINT_ELEMENTS} numbers at most.`,
      ),
    ),
    [],
  ),
  unit: v.optional(v.string()),
});
export type ChannelSpec = v.InferOutput<typeof ChannelSpec>;

export const Description = v.object({
  data: v.optional(ChannelSpec, {}),
  extras: v.optional(recordOf(v.pipe(v.string(), v.regex(/^(?!(data|signal|spectrum|image)$)\w+$/)), ChannelSpec), {}),
  metadata: v.optional(recordOf(v.string(), v.unknown()), {}),
  /** The methods that it has, of those that a device need not have. */
  can: v.optional(v.array(v.string()), []),
  commands: v.optional(v.array(v.string()), []),
  choices: v.optional(v.array(v.string())),
  limits: v.optional(v.tuple([v.number(), v.number()])),
  /** The settable options of a calculation, as they are now. */
  options: v.optional(recordOf(v.string(), v.unknown())),
  /** Those of them that are not as hardware.yml has them. */
  setOptions: v.optional(v.array(v.string())),
  /** A scan that moves it saves all the devices of its calculation. */
  savesInputs: v.optional(v.boolean()),
  /** The seconds that a detector needs between two exposures. */
  deadTime: v.optional(v.pipe(v.number(), v.finite(), v.minValue(0)), 0),
  patience: v.optional(v.pipe(v.number(), v.finite(), v.minValue(0))),
  compression: v.optional(v.literal("bslz4")),
  /** A trigger box's channel for each motor whose encoder it captures. */
  encoders: v.optional(recordOf(v.string(), v.string()), {}),
  /** Its `data` was settled when it was connected, and cannot follow the hardware. */
  fixed: v.optional(v.boolean(), false),
});
export type Description = v.InferOutput<typeof Description>;

export const MotorReading = v.object({
  position: v.pipe(v.number(), v.finite()),
  moving: v.optional(v.boolean(), false),
  limits: v.optional(v.tuple([v.number(), v.number()])),
  unit: v.optional(v.string()),
  dial: v.optional(v.number()),
  sign: v.optional(v.picklist([1, -1])),
  velocity: v.optional(v.number()),
  acceleration: v.optional(v.number()),
  backlash: v.optional(v.pipe(v.number(), v.finite())),
  tolerance: v.optional(v.number()),
  fault: v.optional(v.string()),
  time: v.optional(v.pipe(v.number(), v.finite())),
  interval: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(60))),
  /** When it was read, by `wallClock`, give or take `within` ms. */
  at: v.optional(v.number()),
  within: v.optional(v.number()),
});
export type MotorReading = v.InferOutput<typeof MotorReading>;

export const SignalValue = v.union(
  [v.number(), v.nan(), v.pipe(v.string(), v.maxLength(10_000)), v.boolean()],
  "A signal's value is a number, a text or a truth value.",
);
export type SignalValue = v.InferOutput<typeof SignalValue>;

export const SignalReading = v.object({
  value: SignalValue,
  fault: v.optional(v.string()),
  alarm: v.optional(v.string()),
  choices: v.optional(v.array(v.string())),
  time: v.optional(v.number()),
});
export type SignalReading = v.InferOutput<typeof SignalReading>;

export const ShutterState = v.picklist(["OPEN", "CLOSED", "MOVING", "FAULT"]);
export type ShutterState = v.InferOutput<typeof ShutterState>;

export const OwnFiles = v.optional(v.object({
  file: v.string(),
  dataPath: v.string(),
  framesPerFile: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1))),
  immediate: v.optional(v.boolean()),
  firstNumber: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0))),
}));
export type OwnFiles = v.InferOutput<typeof OwnFiles>;

export const Counts = v.object({
  points: v.array(v.object({ at: v.number(), values: v.array(recordOf(v.string(), v.unknown())) })),
  failure: v.optional(v.object({ device: v.string(), message: v.string() })),
});
export type Counts = v.InferOutput<typeof Counts>;
