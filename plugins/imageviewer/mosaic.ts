import { defineActor, refuse, unit, v } from "gimlet";
import { estimated } from "../_shared/counting.ts";
import { formScaleOf } from "../_shared/units.ts";
import {
  Motors,
  NO_REGION,
  type Placement,
  type Region,
  regionsOf,
  type Shared,
  stageProblem,
  stageScales,
} from "./_geometry.ts";

const MAX_TILES = 400;

type Place = Pick<Placement, "x" | "y">;

const isFunction = (value: unknown): boolean => typeof value === "function";
const Save = v.custom<(total?: number) => Promise<void>>(isFunction);
const Field = v.custom<() => Promise<Placement>>(isFunction);

/** The middles of the tiles that cover a region, back and forth. Undefined if they are too many. */
function placesOf({ x, y }: Region, field: { width: number; height: number }, overlap: number): Place[] | undefined {
  const along = ([low, high]: [number, number], size: number): number[] => {
    const pitch = size * (1 - overlap / 100);
    const count = Math.min(MAX_TILES + 1, Math.max(1, Math.ceil((high - low) / pitch)));
    return Array.from({ length: count }, (_, index) => (low + high) / 2 + (index - (count - 1) / 2) * pitch);
  };
  const [xs, ys] = [along(x, field.width), along(y, field.height)];
  if (xs.length * ys.length > MAX_TILES) return undefined;
  return ys.flatMap((y, row) => (row % 2 ? xs.toReversed() : xs).map((x) => ({ x, y })));
}

const spansOf = (places: Place[] = []): Region[] => places.map(({ x, y }) => ({ x: [x, x], y: [y, y] }));

export default defineActor({
  title: "Mosaic",
  description:
    "Photograph a region that is larger than the camera's field. Once whole, it replaces the sample's last mosaic",
  metatype: null,
  schema: v.object({
    overlap: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(50), v.title("Overlap"), unit("%")), 5),
  }),
  extras: v.object({ motors: Motors, save: Save, field: Field }),
  async validate({ overlap }, { objects, hardware, storage }) {
    const [region, ...others] = regionsOf(objects);
    if (!region || others.length) return NO_REGION;
    const field = await storage.get<Shared["field"]>("field");
    return await stageProblem(
      hardware,
      await storage.get<Motors>("motors"),
      spansOf(field && placesOf(region, field, overlap)),
    );
  },
  async timeEstimate({ overlap }, context) {
    const { objects, hardware, storage } = context;
    const [region] = regionsOf(objects);
    const [motors, field] = [await storage.get<Motors>("motors"), await storage.get<Shared["field"]>("field")];
    const places = region && field && placesOf(region, field, overlap);
    if (!places || !motors) return null;
    const scales = await stageScales(hardware, motors, formScaleOf);
    const positions = {
      [motors.x]: places.map(({ x }) => scales.x.toDevice(x)),
      [motors.y]: places.map(({ y }) => scales.y.toDevice(y)),
    };
    return await estimated(context, "pointscan", { positions }, { count_time: field.exposure });
  },

  async run({ args, objects, extras: { motors, save, field }, hardware, progress }) {
    const [region] = regionsOf(objects);
    const places = placesOf(region!, await field(), args.overlap) ??
      refuse(`A mosaic may have ${MAX_TILES} tiles. Select a smaller region.`);
    // Before the camera's first picture, the form could not know the tiles.
    const { schema: problem } = await stageProblem(hardware, motors, spansOf(places));
    if (problem) refuse(problem);
    const scales = await stageScales(hardware, motors);
    for (const [index, { x, y }] of places.entries()) {
      await hardware.move({ [motors.x]: scales.x.toDevice(x), [motors.y]: scales.y.toDevice(y) });
      await save(index === places.length - 1 ? places.length : undefined);
      progress((index + 1) / places.length);
    }
    return { tiles: places.length };
  },
});
