import { defineActor, refuse, unit, v } from "gimlet";
import { Motors, NO_REGION, type Placement, regionsOf } from "./_geometry.ts";

const MAX_TILES = 400;

const Camera = v.custom<() => Promise<Placement>>((value) => typeof value === "function");

/** The middles of the tiles that cover a span. */
function middles([low, high]: [number, number], pitch: number): number[] {
  const count = Math.max(1, Math.ceil((high - low) / pitch));
  if (count > MAX_TILES) refuse(`A mosaic may have ${MAX_TILES} tiles. Select a smaller region.`);
  return Array.from({ length: count }, (_, index) => (low + high) / 2 + (index - (count - 1) / 2) * pitch);
}

export default defineActor({
  title: "Mosaic",
  description: "Photograph a region that is larger than the camera's field",
  metatype: null,
  schema: v.object({
    overlap: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(50), v.title("Overlap"), unit("%")), 5),
  }),
  extras: v.object({ motors: Motors, save: Camera, field: Camera }),
  validate: (_args, { objects }) => regionsOf(objects).length === 1 ? {} : NO_REGION,

  async run({ args, objects, extras: { motors, save, field }, hardware, progress }) {
    const [region] = regionsOf(objects);
    const { width, height } = await field();
    const [xs, ys] = [
      middles(region!.x, width * (1 - args.overlap / 100)),
      middles(region!.y, height * (1 - args.overlap / 100)),
    ];
    const places = ys.flatMap((y, row) =>
      (row % 2 ? xs.toReversed() : xs).map((x) => ({ [motors.x]: x, [motors.y]: y }))
    );
    if (places.length > MAX_TILES) refuse(`A mosaic may have ${MAX_TILES} tiles. Select a smaller region.`);
    for (const [index, place] of places.entries()) {
      await hardware.move(place);
      await save();
      progress((index + 1) / places.length);
    }
    return { tiles: places.length };
  },
});
