import { defineActor, device, unit, v } from "gimlet";
import { COUNTING, counting, estimated, pastLimits } from "../_shared/counting.ts";
import { formScaleOf, type Scale, scaleOf, unitProblem } from "../_shared/units.ts";

/** k² in Å⁻² for each eV above the edge. */
const K_SQUARED_PER_EV = 0.262_468;
const MAX_POINTS = 100_000;
const K_EDGES = { Ti: 4966, Cr: 5989, Mn: 6539, Fe: 7112, Co: 7709, Ni: 8333, Cu: 8979, Zn: 9659 };

const electronvolts = (title: string) => v.pipe(v.number(), v.finite(), v.title(title), unit("eV"));

const Region = v.strictObject({
  start: electronvolts("From"),
  stop: electronvolts("To"),
  step: v.pipe(v.number(), v.finite(), v.gtValue(0), v.title("Step")),
  count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400), v.title("Count time"), unit("s"))),
  in_k: v.optional(v.pipe(v.boolean(), v.title("The step is in k"), v.description("In 1/Å, and not in eV"))),
});

interface Plan {
  edge: number;
  count_time: number;
  regions: readonly v.InferOutput<typeof Region>[];
}

/** The list is cut just past the most that is allowed. */
function pointsOf({ edge, regions, count_time: usual }: Plan): { energy: number; seconds: number }[] {
  const lists = regions.map(({ start, stop, step, count_time: seconds = usual, in_k }) => {
    const [from, to] = [start, stop].map((above) => in_k ? Math.sqrt(above * K_SQUARED_PER_EV) : above) as [
      number,
      number,
    ];
    const length = Math.floor((to - from) / step + 1e-9) + 1;
    return Array.from({ length: Math.min(length, MAX_POINTS + 1) }, (_, point) => from + point * step)
      .map((at) => ({ energy: edge + (in_k ? at ** 2 / K_SQUARED_PER_EV : at), seconds }));
  });
  // Where two regions meet, a point within half the finer step of the later region's first is left out.
  return lists.flatMap((points, index) => {
    const [before, last, first, second] = [points.at(-2), points.at(-1), ...lists[index + 1] ?? []].map((one) =>
      one?.energy ?? NaN
    );
    const finer = Math.min(last! - before! || regions[index]!.step, second! - first! || Infinity);
    return first! - last! < finer / 2 ? points.slice(0, -1) : points;
  });
}

function stepsOf(plan: Plan & { motor: string }, scale: Scale) {
  const points = pointsOf(plan);
  const positions = { [plan.motor]: points.map(({ energy }) => scale.toDevice(energy)) };
  return { positions, countTime: points.map(({ seconds }) => seconds) };
}

function regionProblem(plan: Plan): string | undefined {
  const { regions } = plan;
  if (regions.some(({ start, stop }, index) => stop <= start || start < (regions[index - 1]?.stop ?? -Infinity))) {
    return "Each region must rise, and start where the one before has stopped, or later.";
  }
  if (regions.some(({ start, in_k }) => in_k && start < 0)) return "A region with steps in k must lie above the edge.";
  if (pointsOf(plan).length > MAX_POINTS) return `That is over ${MAX_POINTS} points. Take larger steps.`;
}

export default defineActor({
  title: "XAFS",
  description: "Step the energy across an absorption edge, in regions with their own steps and count times",
  schema: v.object({
    edge: v.optional(electronvolts("Edge"), K_EDGES.Fe),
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
    ...COUNTING,
  }),
  presets: Object.fromEntries(Object.entries(K_EDGES).map(([element, edge]) => [`${element} K`, { edge }])),
  async validate(args, { hardware }) {
    const motor = await unitProblem(hardware, args.motor, "eV");
    if (motor) return { motor, regions: regionProblem(args) };
    const ends = { low: args.edge + args.regions[0]!.start, high: args.edge + args.regions.at(-1)!.stop };
    return { regions: regionProblem(args) ?? Object.values(await pastLimits(hardware, args.motor, ends, "eV")) };
  },
  calculated: (args) => ({ points: pointsOf(args).length }),
  async timeEstimate(args, context) {
    return await estimated(
      context,
      "pointscan",
      stepsOf(args, await formScaleOf(context.hardware, args.motor, "eV")),
      args,
    );
  },

  async run({ args, hardware, scans }) {
    const { motor, incoming, transmitted } = args;
    const scale = await scaleOf(hardware, motor, "eV");
    const detectors = await hardware.detectors([incoming, transmitted, ...args.detectors]);
    const options = await counting({ ...args, detectors }, hardware);
    const scan = await scans.pointscan({
      ...options,
      title: options.title ?? `xafs ${args.edge}`,
      plot: options.plot ?? ["mu"],
      ...stepsOf(args, scale),
      derived: detectors.includes("mu") ? {} : { mu: (point) => Math.log(point[incoming] / point[transmitted]) },
      definition: {
        name: "NXxas",
        channels: { energy: motor, incoming_beam: incoming, absorbed_beam: transmitted, count_time: "count_time" },
      },
    });
    const { edge } = await scan.analyse("mu");
    return { edge: edge === null ? null : scale.fromDevice(edge) };
  },
});
