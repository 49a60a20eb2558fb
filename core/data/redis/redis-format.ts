// blissdata's keys, documents and entries.
import { decode as decodeMessagePack, encode as encodeMessagePack } from "@msgpack/msgpack";
import * as v from "valibot";
import { Failure, messageOf } from "../../base/errors.ts";
import { parseOrRefuse } from "../../base/validation.ts";
import { isRecord, rawJSON } from "../../base/json.ts";
import { recordOf } from "../../base/record.ts";
import { bytesOf, typeString } from "../../model/dtype.ts";
import { nativeNumbers, nativeType } from "../../model/numpy.ts";
import type { DataEvent, ScanDocument, ScanEvent, ScanInfo, StreamDefinition } from "../../model/scan.ts";

export const PROTOCOL = { key: "_PROTOCOL_VERSION_", version: "1" };
export const HISTORY = { key: "_SCAN_HISTORY_", length: 2048 };
export const SCAN_PREFIX = "esrf:scan:";
const STREAM_PREFIX = "esrf:stream:";
export const SEAL_ID = "18446744073709551615-18446744073709551615";

/** An entry of a Redis stream: its id, and its fields and values in turn. */
export type Entry = [id: Uint8Array, fields: Uint8Array[]];

const Plain = recordOf(v.string(), v.unknown());
const text = v.nullish(v.string());

const Published = v.object({
  id: v.object({
    ...{ name: v.string(), number: v.number(), data_policy: v.string() },
    ...{ session: text, proposal: text, collection: text, dataset: text, path: text },
  }),
  info: Plain,
  state_stream: v.object({ pk: v.string() }),
  data_streams: recordOf(
    v.string(),
    v.object({
      pk: v.string(),
      info: v.nullish(Plain, {}),
      encoding: v.variant("type", [
        v.object({ type: v.literal("json") }),
        v.object({
          type: v.literal("numeric"),
          dtype_str: v.string(),
          shape: v.array(v.pipe(v.number(), v.integer(), v.minValue(-1))),
        }),
      ]),
    }),
  ),
});

/** A scan's document, with where its streams are and the number type that each was published in. */
export interface StoredScan {
  scan: ScanDocument;
  /** The text that it was read from. */
  json: string;
  stateKey: string;
  sources: Map<string, { stream: string; numpyType?: string; varies: boolean }>;
}

/** The parts of `info` that become datasets, where 1 and 1.0 are different things. */
function replaceSavedParts(info: ScanInfo, replace: (value: unknown, path: string[]) => unknown): ScanInfo {
  const categories = Array.isArray(info.scan_meta_categories) ? info.scan_meta_categories : [];
  const keys = ["h5maps", ...categories].filter((key) => key in info && key !== "nexuswriter" && key !== "positioners");
  const devices = Object.entries(isRecord(info.devices) ? info.devices : {})
    .map((
      [id, device],
    ) => [
      id,
      device?.metadata ? { ...device, metadata: replace(device.metadata, ["devices", id, "metadata"]) } : device,
    ]);
  const parts = Object.fromEntries(keys.map((key) => [key, replace(info[key], [key])]));
  return { ...info, ...parts, ...devices.length && { devices: Object.fromEntries(devices) } };
}

function withIntegers(json: string): { info: Record<string, unknown> } {
  return JSON.parse(
    json,
    (_key, value: unknown, context?: { source?: string }) =>
      typeof value === "number" && /^-?\d{1,20}$/.test(context?.source ?? "") ? BigInt(context!.source!) : value,
  );
}

function hasNumber(value: unknown): boolean {
  return typeof value === "number" ||
    (typeof value === "object" && value !== null && Object.values(value).some(hasNumber));
}

export function readDocument(key: string, json: string): StoredScan {
  const { id, info, state_stream, data_streams } = parseOrRefuse(
    Published,
    JSON.parse(json),
    `The scan ${key} is malformed`,
  );
  let typed: unknown;
  const exact = (value: unknown, path: string[]): unknown =>
    hasNumber(value)
      ? path.reduce<unknown>((part, step) => (part as Record<string, unknown>)[step], typed ??= withIntegers(json).info)
      : value;
  const sources: StoredScan["sources"] = new Map();
  const streams = Object.entries(data_streams).map(([stream, { pk, encoding, info }]): [string, StreamDefinition] => {
    const numpyType = encoding.type === "numeric" ? encoding.dtype_str : undefined;
    sources.set(STREAM_PREFIX + pk, {
      stream,
      numpyType,
      varies: encoding.type === "numeric" && encoding.shape.includes(-1),
    });
    if (encoding.type === "json") return [stream, { encoding, info }];
    const { dtype, parts, truths } = nativeType(encoding.dtype_str);
    if (truths) return [stream, { encoding, info }];
    return [stream, {
      encoding: { ...encoding, dtype_str: parts === 2 ? `<c${dtype === "float32" ? 8 : 16}` : typeString(dtype) },
      info,
    }];
  });
  const scan = { key, id, info: replaceSavedParts(info, exact), streams: Object.fromEntries(streams) };
  return { scan, json, sources, stateKey: STREAM_PREFIX + state_stream.pk };
}

/** Our streams' keys follow from the scan's, so that publishing can go on where it was cut. */
export function streamKeyOf({ key, streams }: Pick<ScanDocument, "key" | "streams">, stream?: string): string {
  return `${STREAM_PREFIX}${key}S${stream === undefined ? "" : Object.keys(streams).indexOf(stream)}`;
}

export function writeDocument(scan: ScanDocument): string {
  const asFloats = (value: unknown): unknown => {
    if (typeof value === "number") {
      return Number.isInteger(value) && Math.abs(value) < 1e21 ? rawJSON(value.toFixed(1)) : value;
    }
    if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value as unknown[], asFloats);
    return isRecord(value)
      ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, asFloats(item)]))
      : value;
  };
  const pkOf = (stream?: string): string => streamKeyOf(scan, stream).slice(STREAM_PREFIX.length);
  return JSON.stringify({
    pk: scan.key,
    id: { pk: `${scan.key}I`, ...scan.id },
    info: replaceSavedParts(scan.info, (value, [part]) => part === "h5maps" ? value : asFloats(value)),
    state_stream: { pk: pkOf(), encoding: null, info: null },
    data_streams: Object.fromEntries(
      Object.entries(scan.streams).map(([name, stream]) => [name, { ...stream, pk: pkOf(name) }]),
    ),
  }, (_key, value: unknown) => typeof value === "bigint" ? rawJSON(String(value)) : value);
}

export function fieldOf([, fields]: Entry, name: string): Uint8Array | undefined {
  for (let at = 0; at < fields.length; at += 2) if (fields[at]!.toString() === name) return fields[at + 1];
}

export function readEntry(
  entry: Entry,
  { stream, numpyType, varies }: NonNullable<ReturnType<StoredScan["sources"]["get"]>>,
): ScanEvent {
  const id = entry[0].toString();
  try {
    if (id === SEAL_ID) return { type: "seal", stream, count: Number(fieldOf(entry, "id")?.toString() ?? 0) || 0 };
    const [index, count] = [parseInt(id), Number(fieldOf(entry, "len")?.toString() ?? 1)];
    const raw = fieldOf(entry, "payload");
    if (!raw || !Number.isSafeInteger(index + count) || count < 1) {
      throw new Error("It lacks a payload, or a valid length.");
    }
    const [shape, bytes] = varies ? decodeMessagePack(raw) as [number[], Uint8Array] : [undefined, raw];
    const isNative = numpyType === undefined || /^[<|][iu]\d|^<f[48]$/.test(numpyType);
    return {
      type: "data",
      stream,
      index,
      count,
      payload: isNative ? bytes : bytesOf(nativeNumbers(numpyType, bytes).data),
      ...shape && { shape },
    };
  } catch (error) {
    throw new Failure("invalid", `The entry ${id} of the stream ${stream} is malformed. ${messageOf(error)}`);
  }
}

export function entryFields({ count, payload, shape }: DataEvent): (string | number | Uint8Array)[] {
  return ["payload", shape ? encodeMessagePack([shape, payload]) : payload, ...count > 1 ? ["len", count] : []];
}
