// The sample as the camera sees it, with points and regions to scan.
import { type ComponentContext, defineComponent, MessageReply, paginated, refuse, reply, v } from "gimlet";
import { Motors, NM_PER_MM, Placement, type Shared, stageScales } from "./_geometry.ts";
import { toPng } from "./_png.ts";

const Config = v.strictObject({
  camera: v.string(),
  motors: Motors,
  pixel_size: v.pipe(v.number(), v.gtValue(0)),
  exposure: v.optional(v.pipe(v.number(), v.minValue(0)), 0.01),
  /** The count that mosaic tiles show as white. All tiles share it, so that they match. */
  white: v.optional(v.pipe(v.number(), v.gtValue(0)), 1100),
  tiles: v.string(),
});
type Context = ComponentContext<v.InferOutput<typeof Config>>;

const Id = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(Number.MAX_SAFE_INTEGER));
/** `taken` is in Unix seconds. It tells a tile from the one that an earlier mosaic had at its index. */
const Tile = v.object({ ...Placement.entries, index: v.number(), taken: v.number() });
type Tile = v.InferOutput<typeof Tile>;
const Real = v.pipe(v.number(), v.finite());
const Shape = v.object({
  type: v.picklist(["poi", "roi"]),
  x: Real,
  y: Real,
  x2: v.nullish(Real),
  y2: v.nullish(Real),
});
const StoredShape = v.object({ ...Shape.entries, subsampleid: Id, sampleid: Id, type: v.string() });

interface Snapshot {
  png: Uint8Array;
  placement: Placement;
}

async function share<Key extends keyof Shared>({ storage }: Context, key: Key, value: Shared[Key]): Promise<void> {
  if (JSON.stringify(await storage.get(key)) !== JSON.stringify(value)) await storage.set(key, value);
}

const shareMotors = (context: Context): Promise<void> => share(context, "motors", context.config.motors);

let lastSnapshot: Promise<unknown> = Promise.resolve();

/** The camera serves one caller at a time. Viewers take turns, so that none fails another, or a mosaic. */
function snap(context: Context, white?: number): Promise<Snapshot> {
  const snapshot = lastSnapshot.then(() => snapNow(context, white));
  lastSnapshot = snapshot.catch(() => {});
  return snapshot;
}

async function snapNow(context: Context, white?: number): Promise<Snapshot> {
  const { config, hardware } = context;
  const scales = await stageScales(hardware, config.motors);
  const [x, y] = await Promise.all([
    hardware.motor(config.motors.x).position().then(scales.x.fromDevice),
    hardware.motor(config.motors.y).position().then(scales.y.fromDevice),
  ]);
  const { data, shape } = await hardware.detector(config.camera).acquire(config.exposure);
  const placement = { x, y, width: shape[1]! * config.pixel_size, height: shape[0]! * config.pixel_size };
  await share(context, "field", { width: placement.width, height: placement.height, exposure: config.exposure });
  await shareMotors(context);
  return { png: await toPng(data, shape, white), placement };
}

export default defineComponent({
  config: Config,
  exportConfig: ["camera", "motors", "pixel_size"],
  actors: ["mosaic", "roiscan"],

  routes: (route) => [
    route.get("/image", {
      summary: "What the camera sees now, as a PNG picture",
      handle: async (context) => reply(200, (await snap(context)).png, "image/png"),
    }),
    route.get("/view", {
      summary: "The same picture in base64, with its place on the sample in millimetres",
      output: { 200: v.object({ ...Placement.entries, png: v.string() }) },
      async handle(context) {
        const { png, placement } = await snap(context);
        return { ...placement, png: png.toBase64() };
      },
    }),

    route.get("/objects", {
      summary: "A sample's points and regions, in nanometres",
      input: v.object({ sampleid: Id }),
      output: { 200: paginated(StoredShape) },
      async handle({ input, metadata }) {
        const rows = await metadata.subsamples(input);
        return { total: rows.length, rows };
      },
    }),
    route.post("/objects", {
      summary: "Mark a point or a region",
      input: v.object({ ...Shape.entries, sampleid: Id }),
      output: { 200: StoredShape },
      async handle(context) {
        const { input, metadata, emit } = context;
        const object = await metadata.addSubsample(input);
        await shareMotors(context);
        await emit("message", { type: "objects" });
        return object;
      },
    }),
    route.delete("/objects/:id", {
      summary: "Remove a point or a region",
      params: v.object({ id: Id }),
      output: { 200: MessageReply },
      async handle({ params, metadata, emit }) {
        await metadata.removeSubsample(params.id);
        await emit("message", { type: "objects" });
        return { message: "Removed." };
      },
    }),
    route.post("/move", {
      summary: "Bring a point of the sample, in nanometres, into the beam",
      control: true,
      input: v.object({ x: Real, y: Real }),
      output: { 200: MessageReply },
      async handle({ input, config: { motors }, hardware }) {
        const scales = await stageScales(hardware, motors);
        await hardware.move({
          [motors.x]: scales.x.toDevice(input.x / NM_PER_MM),
          [motors.y]: scales.y.toDevice(input.y / NM_PER_MM),
        });
        return { message: "Moved." };
      },
    }),

    route.get("/tiles", {
      summary: "The tiles of a sample's last mosaic",
      input: v.object({ sampleid: Id }),
      output: { 200: paginated(Tile) },
      async handle({ input: { sampleid }, metadata, storage }) {
        const rows = await metadata.sample(sampleid) && await storage.get<Tile[]>(`tiles ${sampleid}`) || [];
        return { total: rows.length, rows };
      },
    }),
    route.get("/tiles/:sampleid/:index", {
      summary: "One tile, as a PNG picture",
      params: v.object({ sampleid: Id, index: v.pipe(v.number(), v.integer(), v.minValue(0)) }),
      async handle({ params: { sampleid, index }, metadata, config }) {
        const png = await metadata.sample(sampleid) &&
          await Deno.readFile(`${config.tiles}/${sampleid}/${index}.png`)
            .catch((error) => error instanceof Deno.errors.NotFound ? undefined : Promise.reject(error));
        return png ? reply(200, png, "image/png") : reply(404, { error: "There is no such tile." });
      },
    }),

    route.actor("/roiscan", "roiscan", {
      summary: "Map the selected regions",
      async preprocess(context) {
        await shareMotors(context);
        return { extras: { motors: context.config.motors } };
      },
    }),
    route.actor("/mosaic", "mosaic", {
      summary: "Photograph the selected region tile by tile",
      async preprocess(context) {
        const { config, sampleid = refuse("Name the sample with `sampleid`."), storage, emit } = context;
        await shareMotors(context);
        const tiles: Tile[] = [];
        // The actor only moves. This function runs here, with the component's grants, whenever the actor calls it.
        async function save(): Promise<Placement> {
          const { png, placement } = await snap(context, config.white);
          await Deno.mkdir(`${config.tiles}/${sampleid}`, { recursive: true });
          await Deno.writeFile(`${config.tiles}/${sampleid}/${tiles.length}.png`, png);
          tiles.push({ ...placement, index: tiles.length, taken: Date.now() / 1000 });
          await storage.set(`tiles ${sampleid}`, tiles);
          await emit("message", { type: "tiles" });
          return placement;
        }
        const field = async (): Promise<Placement> => (await snap(context)).placement;
        return { extras: { motors: config.motors, save, field } };
      },
    }),
  ],
});
