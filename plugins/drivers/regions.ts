// Counters that sum a part of a spectrum or of a frame.
import { type CalculationContext, defineCalculation, refuse, v } from "gimlet";

const range = <Bound extends v.GenericSchema<number>>(bound: Bound) =>
  v.optional(v.pipe(
    v.strictTuple([bound, bound], "Give two numbers, as in [300, 340]."),
    v.check(([first, last]) => Number(first) <= Number(last), "Put the lower one first."),
  ));
type Numbers = ArrayLike<number>;

const Index = v.pipe(v.number(), v.integer(), v.minValue(0));

/** Both ends of a range belong to it, and one that is left out is the whole. */
const Region = v.pipe(
  v.strictObject({
    kev: range(v.pipe(v.number(), v.finite())),
    channels: range(Index),
    columns: range(Index),
    rows: range(Index),
    statistic: v.optional(v.picklist(["sum", "mean", "max"]), "sum"),
  }),
  v.check(
    ({ kev, channels, columns }) => [kev, channels, columns].filter(Boolean).length <= 1,
    "Give only one of kev, channels and columns.",
  ),
);

const Options = v.strictObject({
  regions: v.record(v.string(), Region),
  /** [offset, gain, quadratic term], in keV. Without it, the detector's own. */
  calibration: v.optional(v.pipe(v.array(v.number()), v.minLength(2), v.maxLength(3))),
});
type Context = CalculationContext<v.InferOutput<typeof Options>>;

function channelsOf([from, to]: [number, number], { options, about }: Context): [number, number] {
  const calibration = options.calibration ?? about.data!.metadata.calibration;
  if (!Array.isArray(calibration)) {
    refuse("The detector has no calibration. Give one in the options, or give channels.");
  }
  const [offset = 0, gain = 1, bend = 0] = calibration as number[];
  // This form of the root holds for a bend of 0 too.
  const at = (kev: number): number => 2 * (kev - offset) / (gain + Math.sqrt(gain ** 2 + 4 * bend * (kev - offset)));
  return [Math.max(0, Math.ceil(at(from) - 1e-9)), Math.floor(at(to) + 1e-9)];
}

function measure(name: string, region: v.InferOutput<typeof Region>, data: Numbers, context: Context): number {
  const { shape } = context.about.data!;
  const width = shape.at(-1) ?? 1;
  const [left, right] = region.kev
    ? channelsOf(region.kev, context)
    : region.channels ?? region.columns ?? [0, width - 1];
  const [top, bottom] = region.rows ?? [0, data.length / width - 1];
  if (!(left <= right && right < width && bottom < data.length / width)) {
    refuse(`The region ${name} does not lie within the detector's [${shape.join(", ")}].`);
  }
  let [sum, max] = [0, -Infinity];
  for (let row = top; row <= bottom; row++) {
    for (let index = row * width + left; index <= row * width + right; index++) {
      sum += Number(data[index]);
      max = Math.max(max, Number(data[index]));
    }
  }
  return { sum, max, mean: sum / ((right - left + 1) * (bottom - top + 1)) }[region.statistic];
}

export default defineCalculation({
  inputs: ["data"],
  options: Options,
  settable: ["regions", "calibration"],
  outputs: ({ options, about }) =>
    Object.fromEntries(Object.keys(options.regions).map((name) => [name, { unit: about.data!.unit }])),
  forward: ({ data }: { data: Float64Array }, context) =>
    Object.fromEntries(
      Object.entries(context.options.regions).map(([name, region]) => [name, measure(name, region, data, context)]),
    ),
});
