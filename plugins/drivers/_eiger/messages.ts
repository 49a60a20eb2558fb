// The messages of both streams, in one form.
import { v } from "gimlet";
import { decodeCbor, DeviceError, messageOf } from "gimlet/kit";

export interface Frame {
  /** Its place in the series, from 0. */
  index: number;
  /** When its exposure began, in seconds by the detector's clock. */
  time: number;
  shape: number[];
  bits: number;
  /** A chunk of HDF5's bitshuffle filter. */
  bytes: Uint8Array;
}

/** An image is only parsed by `frame`, since that of an earlier series may have any format. */
export type Message = { series: number } & ({ type: "start" | "end" } | { type: "image"; frame(): Frame });

type NextPart = () => Promise<Uint8Array>;

/** The JSON of a legacy header is short. Masks and the like are not. */
const MAX_HEADER_BYTES = 4096;
const TAGS = { selfDescribed: 55799, rowMajor: 40, compressed: 56500 };

const Count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const tagged = <Value extends v.GenericSchema>(tag: number, value: Value) => v.object({ tag: v.literal(tag), value });

const Envelope = tagged(TAGS.selfDescribed, v.looseObject({ type: v.string(), series_id: Count }));
const Compressed = tagged(TAGS.compressed, v.tuple([v.literal("bslz4"), Count, v.instance(Uint8Array)]));
const Image = v.object({
  image_id: Count,
  start_time: v.tuple([Count, v.pipe(Count, v.minValue(1))]),
  data: v.object({
    threshold_1: tagged(TAGS.rowMajor, v.tuple([v.tuple([Count, Count]), v.object({ value: Compressed })])),
  }),
});

const LegacyHeader = v.object({
  htype: v.picklist(["dheader-1.0", "dimage-1.0", "dseries_end-1.0"]),
  series: Count,
  frame: v.optional(v.unknown()),
});
const LegacyImage = v.object({
  frame: Count,
  data: v.object({ shape: v.tuple([Count, Count]), encoding: v.picklist(["bs8-lz4<", "bs16-lz4<", "bs32-lz4<"]) }),
  config: v.object({ start_time: v.number() }),
});

function unreadable(problem: string): Error {
  return new DeviceError(`A message of its stream cannot be read (${problem.slice(0, 200)}).`);
}

function parse<T>(schema: v.GenericSchema<unknown, T>, value: unknown): T {
  const result = v.safeParse(schema, value, { abortEarly: true });
  if (result.success) return result.output;
  throw unreadable(`${v.getDotPath(result.issues[0]) ?? "all of it"}: ${result.issues[0].message}`);
}

async function cbor(next: NextPart): Promise<Message> {
  while (true) {
    const decoded = await decodeCbor(await next()).catch((error) => Promise.reject(unreadable(messageOf(error))));
    const { value, value: { type, series_id: series } } = parse(Envelope, decoded);
    if (type === "start" || type === "end") return { type, series };
    if (type !== "image") continue;
    const frame = (): Frame => {
      const { image_id: index, start_time: [ticks, perSecond], data } = parse(Image, value);
      const [shape, { value: { value: [, size, bytes] } }] = data.threshold_1.value;
      return { index, time: ticks / perSecond, shape, bits: 8 * size, bytes };
    };
    return { type, series, frame };
  }
}

function jsonOf(part: Uint8Array): unknown {
  try {
    return part.length <= MAX_HEADER_BYTES ? JSON.parse(new TextDecoder().decode(part)) : undefined;
  } catch {
    return undefined;
  }
}

async function legacy(next: NextPart): Promise<Message> {
  while (true) {
    // Other parts are a header's details, or an appendix, which may hold anything.
    const header = v.safeParse(LegacyHeader, jsonOf(await next()));
    if (!header.success) continue;
    const { htype, series } = header.output;
    if (htype !== "dimage-1.0") return { type: htype === "dheader-1.0" ? "start" : "end", series };
    const [data, bytes, config] = [jsonOf(await next()), await next(), jsonOf(await next())];
    const frame = (): Frame => {
      const image = parse(LegacyImage, { ...header.output, data, config });
      const { shape: [width, height], encoding } = image.data;
      const bits = parseInt(encoding.slice(2));
      return { index: image.frame, time: image.config.start_time / 1e9, shape: [height, width], bits, bytes };
    };
    return { type: "image", series, frame };
  }
}

/** Each gives the next message of its format. */
export const READERS = { cbor, legacy };
