// The sample as the camera sees it, with points and regions to scan.
import { type ComponentContext, defineComponent, MessageReply, paginated, refuse, reply, v } from "gimlet";
import { Motors, NM_PER_MM, Placement, type Shared, stageScales } from "./_geometry.ts";
import { toPng } from "./_png.ts";

const Axis = v.picklist(["x", "y"]);
type Axis = v.InferOutput<typeof Axis>;

const Config = v.strictObject({
  camera: v.string(),
  motors: Motors,
  pixel_size: v.pipe(v.number(), v.gtValue(0)),
  exposure: v.optional(v.pipe(v.number(), v.minValue(0)), 0.01),
  /** The count that mosaic tiles show as white. All tiles share it, so that they match. */
  white: v.optional(v.pipe(v.number(), v.gtValue(0)), 1100),
  tiles: v.string(),
  /** The axes along which the camera's picture runs against its motor. */
  mirror: v.optional(v.array(Axis), []),
});
type Context = ComponentContext<v.InferOutput<typeof Config>>;

const Id = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(Number.MAX_SAFE_INTEGER));
const Mirror = v.optional(v.pipe(v.array(Axis), v.description("The axes whose positions fall across the picture")));
/** `taken` is in Unix seconds. It tells a tile from the one that an earlier mosaic had at its index. */
const Tile = v.object({ ...Placement.entries, index: v.number(), taken: v.number(), mirror: Mirror });
type Tile = v.InferOutput<typeof Tile>;
/** Its place is in numbers that no zeroing changes. `file` is the number of its picture, if that is not its index. */
type StoredTile = Tile & { file?: number };
const Real = v.pipe(v.number(), v.finite());
const Shape = v.object({
  type: v.picklist(["poi", "roi"]),
  x: Real,
  y: Real,
  x2: v.nullish(Real),
  y2: v.nullish(Real),
});
const StoredShape = v.object({ ...Shape.entries, subsampleid: Id, sampleid: Id, type: v.string() });

type Stage = Awaited<ReturnType<Context["metadata"]["stage"]>>;

interface Snapshot {
  png: Uint8Array;
  placement: Placement;
  stage: Stage;
}

async function share<Key extends keyof Shared>({ storage }: Context, key: Key, value: Shared[Key]): Promise<void> {
  if (JSON.stringify(await storage.get(key)) !== JSON.stringify(value)) await storage.set(key, value);
}

/** Tells the agent and the forms which motors the stage has, and gives what zeroing has done to their numbers. */
async function nameStage(context: Context): Promise<Stage> {
  await share(context, "motors", context.config.motors);
  return await context.metadata.stage(context.config.motors);
}

const toStored = (mm: number, { sign, zero }: Stage["x"]): number => sign * (mm - zero / NM_PER_MM);
const fromStored = (mm: number, { sign, zero }: Stage["x"]): number => sign * mm + zero / NM_PER_MM;

/** The axes along which positions fall across a picture, or up it. */
function mirrorOf({ config }: Context, stage: Stage): { mirror?: Axis[] } {
  const mirror = Axis.options.filter((axis) => config.mirror.includes(axis) !== stage[axis].sign < 0);
  return mirror.length ? { mirror } : {};
}

async function tilesOf({ metadata, storage }: Context, sampleid: number): Promise<StoredTile[]> {
  return await metadata.sample(sampleid) && await storage.get<StoredTile[]>(`tiles ${sampleid}`) || [];
}

const fileOf = ({ file, index }: StoredTile): number => file ?? index;
const pathOf = ({ config }: Context, sampleid: number, tile: StoredTile): string =>
  `${config.tiles}/${sampleid}/${fileOf(tile)}.png`;
const unlessAbsent = (error: unknown): Promise<undefined> | undefined =>
  error instanceof Deno.errors.NotFound ? undefined : Promise.reject(error);

/** Adds a tile to those of the sample. Only the last tile of a mosaic, which has its `total`, ends the earlier ones. */
async function saveTile(context: Context, sampleid: number, total?: number): Promise<void> {
  const { config, storage, emit } = context;
  const { png, placement, stage } = await snap(context, config.white);
  const earlier = await tilesOf(context, sampleid);
  const tile: StoredTile = {
    ...placement,
    x: toStored(placement.x, stage.x),
    y: toStored(placement.y, stage.y),
    index: earlier.length,
    file: Math.max(-1, ...earlier.map(fileOf)) + 1,
    taken: Date.now() / 1000,
  };
  await Deno.mkdir(`${config.tiles}/${sampleid}`, { recursive: true });
  await Deno.writeFile(pathOf(context, sampleid, tile), png);
  const tiles = [...earlier, tile];
  const replaced = tiles.splice(0, total ? tiles.length - total : 0);
  await storage.set(`tiles ${sampleid}`, tiles.map((one, index) => ({ ...one, index, file: fileOf(one) })));
  await emit("message", { type: "tiles" });
  for (const old of replaced) await Deno.remove(pathOf(context, sampleid, old)).catch(unlessAbsent);
}

let lastSnapshot: Promise<unknown> = Promise.resolve();

/** The camera serves one caller at a time. Viewers take turns, so that none fails another, or a mosaic. */
function snap(context: Context, white?: number): Promise<Snapshot> {
  const snapshot = lastSnapshot.then(() => snapNow(context, white));
  lastSnapshot = snapshot.catch(() => {});
  return snapshot;
}

async function snapNow(context: Context, white?: number): Promise<Snapshot> {
  const { config, hardware } = context;
  const stage = await nameStage(context);
  const scales = await stageScales(hardware, config.motors);
  const [x, y] = await Promise.all([
    hardware.motor(config.motors.x).position().then(scales.x.fromDevice),
    hardware.motor(config.motors.y).position().then(scales.y.fromDevice),
  ]);
  const { data, shape } = await hardware.detector(config.camera).acquire(config.exposure);
  const placement = { x, y, width: shape[1]! * config.pixel_size, height: shape[0]! * config.pixel_size };
  await share(context, "field", { width: placement.width, height: placement.height, exposure: config.exposure });
  return { png: await toPng(data, shape, white), placement, stage };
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
      output: { 200: v.object({ ...Placement.entries, png: v.string(), mirror: Mirror }) },
      async handle(context) {
        const { png, placement, stage } = await snap(context);
        return { ...placement, ...mirrorOf(context, stage), png: png.toBase64() };
      },
    }),

    route.get("/objects", {
      summary: "A sample's points and regions, in nanometres",
      input: v.object({ sampleid: Id }),
      output: { 200: paginated(StoredShape) },
      async handle(context) {
        await nameStage(context);
        const rows = await context.metadata.subsamples(context.input);
        return { total: rows.length, rows };
      },
    }),
    route.post("/objects", {
      summary: "Mark a point or a region",
      input: v.object({ ...Shape.entries, sampleid: Id }),
      output: { 200: StoredShape },
      async handle(context) {
        const { input, metadata, emit } = context;
        await nameStage(context);
        const object = await metadata.addSubsample(input);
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
      summary: "The tiles of a sample's last whole mosaic, and those of unfinished ones after it",
      input: v.object({ sampleid: Id }),
      output: { 200: paginated(Tile) },
      async handle(context) {
        const stage = await nameStage(context);
        const rows = (await tilesOf(context, context.input.sampleid)).map(({ file: _file, x, y, ...tile }) => ({
          ...tile,
          ...mirrorOf(context, stage),
          x: fromStored(x, stage.x),
          y: fromStored(y, stage.y),
        }));
        return { total: rows.length, rows };
      },
    }),
    route.get("/tiles/:sampleid/:index", {
      summary: "One tile, as a PNG picture",
      params: v.object({ sampleid: Id, index: v.pipe(v.number(), v.integer(), v.minValue(0)) }),
      async handle(context) {
        const { sampleid, index } = context.params;
        const tile = (await tilesOf(context, sampleid))[index];
        const png = tile && await Deno.readFile(pathOf(context, sampleid, tile)).catch(unlessAbsent);
        return png ? reply(200, png, "image/png") : reply(404, { error: "There is no such tile." });
      },
    }),

    route.actor("/roiscan", "roiscan", {
      summary: "Map the selected regions",
      async preprocess(context) {
        await nameStage(context);
        return { extras: { motors: context.config.motors } };
      },
    }),
    route.actor("/mosaic", "mosaic", {
      summary: "Photograph the selected region tile by tile",
      async preprocess(context) {
        const { config, sampleid = refuse("Select a region of a sample, or give the sample's id.") } = context;
        await nameStage(context);
        // The actor only moves. These functions run here, with the component's grants, whenever the actor calls them.
        const save = (total?: number): Promise<void> => saveTile(context, sampleid, total);
        const field = async (): Promise<Placement> => (await snap(context)).placement;
        return { extras: { motors: config.motors, save, field } };
      },
    }),
  ],
});
