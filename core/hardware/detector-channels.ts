// The channels that a device gives a scan, and their values.
import { Failure, withContext } from "../base/errors.ts";
import { concatBytes } from "../base/bytes.ts";
import { checkFrame, decodeFrame } from "../model/compressed-frames.ts";
import type { FrameCompression } from "../model/scan.ts";
import { elementCount, type NumberArray, toNumberArray, viewAs } from "../model/dtype.ts";
import { Device } from "./device.ts";
import { ChannelSpec, OwnFiles } from "./driver-answers.ts";

export interface DetectorChannel {
  device: Device;
  /** "data" for the main channel, or else the name of an extra one. */
  key: string;
  spec: ChannelSpec;
  /** Set where the detector saves this channel itself. */
  ownFiles?: OwnFiles;
  /** Set for a signal whose value is free text. */
  text?: boolean;
  compression?: FrameCompression;
}

/** Points of a channel: numbers in one flat array, texts, or compressed frames. What a detector saves itself has none. */
export type Column = NumberArray | string[] | Uint8Array[] | undefined;

/** Some of a column's `count` points. */
export function sliceOf(column: Column, from: number, to: number, count: number): Column {
  if (!column || Array.isArray(column)) return column?.slice(from, to);
  return column.subarray(from * (column.length / count), to * (column.length / count));
}

export async function decodedColumn({ compression, spec }: DetectorChannel, column: Column): Promise<Column> {
  if (!compression || !column) return column;
  return viewAs(
    spec.dtype,
    concatBytes(await Promise.all((column as Uint8Array[]).map((one) => decodeFrame(one, spec)))),
  );
}

/** A column as an actor sees it: plain numbers, the names of choices, and a flat array for each spectrum or frame. */
export function itemsOf(column: NonNullable<Column>, { shape }: ChannelSpec, choices?: string[]): ArrayLike<unknown> {
  if (Array.isArray(column) || (column instanceof Float64Array && !shape.length)) return column;
  const count = column.length / elementCount(shape);
  return Array.from(
    { length: count },
    (_, point) =>
      shape.length
        ? sliceOf(column, point, point + 1, count)
        : choices?.[Number(column[point])] ?? Number(column[point]),
  );
}

/** Converts what a plugin gave for one or more points, and refuses what does not fit the declared channel. */
export function toPoints(name: string, { dtype, shape }: ChannelSpec, value: unknown, many = false): NumberArray {
  try {
    const array = toNumberArray(dtype, value);
    const size = elementCount(shape);
    if (many ? array.length % size === 0 : array.length === size) return array;
    throw new Failure(
      "invalid",
      `Got ${array.length} numbers, but a point of shape [${shape.join(", ")}] has ${size}.`,
    );
  } catch (error) {
    throw withContext(name, error);
  }
}

/** A named choice is stored as its place among the choices, and a truth value as 0 or 1, so that both can be plotted. */
export function channelsOfDevice(device: Device): DetectorChannel[] {
  const { data, extras, choices, compression } = device.description;
  const further = Object.entries(extras).map(([key, spec]) => ({ device, key, spec }));
  if (device.type === "trigger") return further;
  const kind = device.type === "signal" ? typeof device.value : "number";
  const dtype = kind === "number" ? data.dtype : "int32";
  const main = {
    device,
    key: "data",
    spec: { ...data, dtype, unit: device.unit },
    text: kind === "string" && !choices,
    compression,
  };
  return [main, ...further];
}

/** One or more points of a channel, from what its device gave. */
export function channelValue(channel: DetectorChannel, value: unknown, many = false): NonNullable<Column> {
  const { device: { name, type, description: { choices } }, key, spec, text, compression } = channel;
  if (value === undefined) {
    const remedy = "It must return the value, or { data } and the extra channels by name.";
    throw new Failure("invalid", `${name}: Its driver's \`acquire\` gave nothing for ${key}. ${remedy}`);
  }
  if (text) return [String(value)];
  if (compression) {
    try {
      return (many && Array.isArray(value) ? value : [value]).map((chunk) => checkFrame(chunk, spec));
    } catch (error) {
      throw withContext(name, error);
    }
  }
  const number = type !== "signal" ? value : choices ? choices.indexOf(String(value)) : Number(value);
  return toPoints(key === "data" ? name : `${name}, ${key}`, spec, number, many);
}
