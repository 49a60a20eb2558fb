import { defineActor, device, refuse, type Scan, unit, v } from "gimlet";
import { COUNTING, counting, estimated, pastLimits, TRIGGERED } from "../_shared/counting.ts";
import { formScaleOf, type Scale, scaleOf, unitProblem } from "../_shared/units.ts";
import { merged, normalised, type Spectrum } from "./_absorption.ts";
import { edgeOf, type Plan, type Point, pointsOf, Region, regionProblem } from "./_xafs-plan.ts";

const Fields = v.object({
  element: v.optional(v.pipe(v.string(), v.title("Element"), v.description("Its symbol, such as Cu. Fe by default"))),
  edge: v.optional(
    v.pipe(
      v.union([v.pipe(v.number(), v.finite()), v.string()]),
      v.title("Edge"),
      v.description("K, L1 to L3, M1 to M5, or an energy in eV"),
    ),
    "K",
  ),
  regions: v.optional(
    v.pipe(
      v.array(Region),
      v.minLength(1),
      v.maxLength(100),
      v.title("Regions"),
      v.description("In eV from the edge"),
    ),
    [{ start: -100, stop: -20, step: 10 }, { start: -20, stop: 30, step: 1 }, {
      start: 30,
      stop: 400,
      step: 0.2,
      in_k: true,
    }],
  ),
  motor: v.optional(v.pipe(device("axis"), v.title("Energy"), v.description("In any unit of energy")), "energy"),
  incoming: v.optional(v.pipe(device("counter"), v.title("Before the sample")), "i0"),
  transmitted: v.optional(v.pipe(device("counter"), v.title("Behind the sample")), "it"),
  fluorescence: v.optional(
    v.pipe(v.array(device("counter")), v.title("Fluorescence"), v.description("Summed, in place of transmission")),
    [],
  ),
  repeats: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(1000), v.title("Repeats")), 1),
  fly: v.optional(v.pipe(v.boolean(), v.title("Fly")), false),
  fly_step: v.optional(
    v.pipe(
      v.number(),
      v.finite(),
      v.gtValue(0),
      v.title("Bin"),
      unit("eV"),
      v.description("The finest step by default"),
    ),
  ),
  backnforth: v.optional(
    v.pipe(v.boolean(), v.title("Both directions"), v.description("Every other fly scan goes down in energy")),
    true,
  ),
  ...COUNTING,
  ...TRIGGERED,
});

/** For fields that `validate` has passed. */
function planOf(args: Omit<Plan, "edge"> & Parameters<typeof edgeOf>[0]) {
  const edge = edgeOf(args);
  if (!("energy" in edge)) refuse(Object.values(edge).join(" "));
  return { edge, points: pointsOf({ ...args, edge: edge.energy }) };
}

function stepsOf(motor: string, points: Point[], scale: Scale) {
  const positions = { [motor]: points.map(({ energy }) => scale.toDevice(energy)) };
  return { positions, countTime: points.map(({ seconds }) => seconds) };
}

function lineOf(motor: string, points: Point[], scale: Scale) {
  const range = { motor, start: scale.toDevice(points[0]!.energy), stop: scale.toDevice(points.at(-1)!.energy) };
  return { path: { type: "line", motors: [range], points: points.length } as const };
}

/** The counters of a mode of detection, and the channels that are derived from them. */
function detectionOf(incoming: string, transmitted: string, fluorescence: readonly string[]) {
  type Values = Record<string, number>;
  if (fluorescence.length === 0) {
    const derived = { mu: (point: Values) => Math.log(point[incoming]! / point[transmitted]!) };
    return { mode: "Transmission", counters: [transmitted], absorbed: transmitted, signal: "mu", derived };
  }
  const counters = [...new Set(fluorescence)];
  const derived = {
    fluorescence_sum: (point: Values) => counters.reduce((sum, name) => sum + point[name]!, 0),
    mu_fluorescence: (point: Values) => point.fluorescence_sum! / point[incoming]!,
  };
  return { mode: "Fluorescence Yield", counters, absorbed: "fluorescence_sum", signal: "mu_fluorescence", derived };
}

export default defineActor({
  title: "XAFS",
  description: "Scan the energy across an absorption edge, in steps or in flight, and merge and normalise the repeats",
  schema: Fields,
  layout: {
    groups: {
      "Absorption edge": ["element", "edge"],
      "Repeats and flying": ["repeats", "fly", "fly_step", "backnforth"],
    },
  },
  presets: Object.fromEntries(
    ["Ti", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn"].map((element) => [`${element} K`, { element, edge: "K" }]),
  ),
  async validate(args, { hardware }) {
    const edge = edgeOf(args);
    if (!("energy" in edge)) return edge;
    const motor = await unitProblem(hardware, args.motor, "eV");
    const ends = { low: edge.energy + args.regions[0]!.start, high: edge.energy + args.regions.at(-1)!.stop };
    const past = motor ? [] : Object.values(await pastLimits(hardware, args.motor, ends, "eV"));
    return {
      motor,
      regions: regionProblem({ ...args, edge: edge.energy }) ?? past,
      trigger: !args.fly && args.trigger && "A trigger box times a fly scan. Choose Fly, or no box.",
      fly_step: !args.fly && args.fly_step ? "Only a fly scan has bins. Choose Fly, or leave this out." : undefined,
      sleep_time: args.fly && args.sleep_time ? "A fly scan does not wait before its counts." : undefined,
    };
  },
  calculated(args) {
    const { edge, points } = planOf(args);
    return { points: points.length * args.repeats, edge_energy: edge.energy };
  },
  async timeEstimate(args, context) {
    const scale = await formScaleOf(context.hardware, args.motor, "eV");
    const where = (args.fly ? lineOf : stepsOf)(args.motor, planOf(args).points, scale);
    const seconds = await estimated(context, args.fly ? "flypath" : "pointscan", where, args);
    return seconds && seconds * args.repeats;
  },

  async run({ args, dryRun, hardware, scans }) {
    const { motor, incoming, repeats } = args;
    const { edge, points } = planOf(args);
    const { mode, counters, absorbed, signal, derived } = detectionOf(incoming, args.transmitted, args.fluorescence);
    const scale = await scaleOf(hardware, motor, "eV");
    const detectors = await hardware.detectors([incoming, ...counters, ...args.detectors]);
    const options = await counting({ ...args, detectors }, hardware);
    const title = options.title ?? `xafs ${args.element ? `${edge.element} ${edge.name}` : edge.energy}`;
    const common = {
      ...options,
      plot: options.plot ?? [signal],
      // The site may have a counter of that name.
      derived: Object.fromEntries(Object.entries(derived).filter(([name]) => !detectors.includes(name))),
      definition: {
        name: "NXxas",
        channels: { energy: motor, incoming_beam: incoming, absorbed_beam: absorbed },
        fields: { data: { mode }, absorption_edge: { ...edge, "energy@units": "eV" } },
      },
    };

    const made: Scan[] = [];
    const spectra: Spectrum[] = [];
    for (let repeat = 0; repeat < repeats; repeat++) {
      const named = { ...common, title: repeats > 1 ? `${title} (${repeat + 1} of ${repeats})` : title };
      const way = args.backnforth && repeat % 2 ? points.toReversed() : points;
      const scan = args.fly
        ? await scans.flypath({ ...named, ...lineOf(motor, way, scale) })
        : await scans.pointscan({ ...named, ...stepsOf(motor, points, scale) });
      made.push(scan);
      spectra.push({ energy: (await scan.data(motor)).map(scale.fromDevice), mu: await scan.data(signal) });
    }

    const last = made.at(-1)!;
    const energy = points.map((point) => point.energy);
    const mean = merged(spectra, energy);
    const { norm, parameters } = normalised({ energy, mu: mean.mu }) ?? {};
    const { filename } = await last.addResult({
      name: "xafs",
      signal: norm ? "norm" : "mu",
      axes: ["energy"],
      data: { energy, ...mean, ...norm && { norm } },
      units: { energy: "eV" },
      program: "xafs",
      parameters: { mode, absorption_edge: edge, scans: made.map(({ entry }) => entry), ...parameters },
    });
    if (parameters) return { edge: parameters.e0, edge_step: parameters.edge_step, filename };
    // Too few points to normalise may still show where the edge is, and a dry run's stand-in does.
    const steepest = dryRun || energy.length < 20 ? (await last.analyse(signal)).edge : null;
    return { edge: steepest === null ? null : scale.fromDevice(steepest), edge_step: null, filename };
  },
});
