// Counters that are the fitted areas of elements, in the spectra of one MCA or several.
import { type CalculationContext, convertUnit, defineCalculation, refuse, v } from "gimlet";
import { ElementFit } from "gimlet/kit";
import { Positive } from "./_fields.ts";

/** The fit is prepared anew when the beam has moved by this many keV, which is a small part of a peak's width. */
const ENERGY_STEP = 0.005;

const DETECTOR_ROLE = /^(data|live_time|real_time)(\d*)$/;

/** One value for all detectors, or one for each by the name of its input. */
const perDetector = <Value>(schema: v.GenericSchema<Value>) =>
  v.optional(v.lazy((given) => given?.constructor === Object ? v.record(v.string(), schema) : schema));

const Settings = v.strictObject({
  elements: v.array(v.string(), "Give a list of symbols, as in [Fe, Cu]."),
  calibration: perDetector(v.pipe(v.array(v.number()), v.minLength(2), v.maxLength(3))),
  resolution: perDetector(Positive),
  energy: v.optional(Positive),
  range: v.optional(v.pipe(
    v.strictTuple([v.number(), v.number()], "Give two energies in keV, as in [3, 10]."),
    v.check(([low, high]) => low < high, "Put the lower one first."),
  )),
});

interface Detector {
  data: string;
  liveTime: string;
  realTime: string;
  fit: ElementFit;
}

/** The fits of the last point, and what they were prepared from. */
interface Prepared {
  about: Context["about"];
  described: string;
  scatter?: number;
  detectors: Detector[];
}

const Options = v.pipe(Settings, v.transform((settings) => ({ ...settings, last: undefined as Prepared | undefined })));
type Context = CalculationContext<v.InferOutput<typeof Settings> & { last?: Prepared }>;

const spectraOf = ({ about }: Context): string[] => Object.keys(about).filter((role) => /^data\d*$/.test(role));

function checkInputs(context: Context): void {
  const { about, options } = context;
  const spectra = spectraOf(context);
  if (spectra.length === 0) refuse("Name an MCA as the input `data`.");
  for (const role of Object.keys(about).filter((role) => role !== "i0" && role !== "energy")) {
    const [, kind, number] = DETECTOR_ROLE.exec(role) ?? [];
    if (!kind) refuse(`It has no input ${role}. It takes data, live_time, real_time, data2, …, i0 and energy.`);
    // Without all of these, counts would be added to rates.
    const needed = [`data${number}`, ...spectra.map((data) => data.replace("data", kind))];
    if (kind === "real_time") needed.push(`live_time${number}`);
    const lacking = needed.find((other) => !(other in about));
    if (lacking) refuse(`With the input ${role}, it needs the input ${lacking} too.`);
  }
  for (const key of ["calibration", "resolution"] as const) {
    const stray = options[key]?.constructor === Object &&
      Object.keys(options[key]).find((role) => !spectra.includes(role));
    if (stray) refuse(`The ${key} is for ${stray}, which is no spectrum's input. Choose from: ${spectra.join(", ")}.`);
  }
}

function unitOf(context: Context): string {
  const [liveTime, realTime] = ["live_time", "real_time"]
    .map((kind) => context.about[spectraOf(context)[0]!.replace("data", kind)]);
  const own = liveTime && !realTime ? `counts/${liveTime.unit ?? "s"}` : "counts";
  return context.about.i0 ? `${own} per I0` : own;
}

function detectorOf(data: string, { options, about }: Context, scatter?: number): Detector {
  const { shape, metadata } = about[data]!;
  if (shape.length !== 1) refuse(`The input ${data} is no spectrum. Name an MCA there.`);
  const own = <Value>(key: "calibration" | "resolution"): Value | undefined =>
    (options[key]?.constructor === Object ? Object(options[key])[data] : options[key]) ?? metadata[key];
  const calibration = own<number[]>("calibration");
  if (!Array.isArray(calibration)) {
    refuse(`The MCA of the input ${data} has no calibration. Give the option \`calibration: [offset, gain]\`, in keV.`);
  }
  const fit = new ElementFit(shape[0]!, { ...options, calibration, resolution: own<number>("resolution"), scatter });
  return { data, liveTime: data.replace("data", "live_time"), realTime: data.replace("data", "real_time"), fit };
}

function detectorsOf(context: Context, scatter?: number): Detector[] {
  const { options, options: { last }, about } = context;
  // The points of one block share their `about`.
  if (last?.about === about && last.scatter === scatter) return last.detectors;
  const described = JSON.stringify(about);
  // The stand-ins of a dry run have no calibration and no peaks.
  const spectra = Object.values(about).some(({ metadata }) => metadata.stand_in) ? [] : spectraOf(context);
  const detectors = last?.described === described && last.scatter === scatter
    ? last.detectors
    : spectra.map((data) => detectorOf(data, context, scatter));
  options.last = { about, described, scatter, detectors };
  return detectors;
}

function areasOf(inputs: Record<string, number | Float64Array>, context: Context): number[] {
  const { about } = context;
  const number = (role: string): number => Number(inputs[role] ?? 1);
  const kev = about.energy && convertUnit(number("energy"), about.energy.unit, "keV");
  let sums: number[] | undefined;
  for (
    const { data, liveTime, realTime, fit } of detectorsOf(context, kev && Math.round(kev / ENERGY_STEP) * ENERGY_STEP)
  ) {
    const areas = fit.areas(inputs[data] as Float64Array, number(liveTime) / number(realTime) * number("i0"));
    sums = sums?.map((sum, index) => sum + areas[index]!) ?? areas;
  }
  return sums ?? [];
}

export default defineCalculation({
  options: Options,
  settable: ["elements", "calibration", "resolution", "energy", "range"],
  outputs(context) {
    ElementFit.check(context.options.elements);
    checkInputs(context);
    return Object.fromEntries(context.options.elements.map((name) => [name, { unit: unitOf(context) }]));
  },
  forward(inputs: Record<string, number | Float64Array>, context) {
    const areas = areasOf(inputs, context);
    // This runs for each spectrum, and `Object.fromEntries` would take as long as the fit.
    const outputs: Record<string, number> = {};
    // Without a fit an element reads 1, as every detector does in a dry run.
    context.options.elements.forEach((name, index) => outputs[name] = areas[index] ?? 1);
    return outputs;
  },
});
