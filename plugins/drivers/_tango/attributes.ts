// The configuration and the value of an attribute, as they are on the wire.
import { DeviceError } from "gimlet/kit";
import { garbled, type Reader, type Writer } from "./cdr.ts";
import { type Element, ELEMENTS, type Items, listOf, readItems, writeItems } from "./elements.ts";
import { readErrors, type Refusal } from "./giop.ts";

const FORMATS = ["scalar", "spectrum", "image", "unknown"] as const;
const QUALITIES = ["VALID", "INVALID", "ALARM", "CHANGING", "WARNING"] as const;
const ACCESS = ["read", "read with another's write", "write", "read and write", "unknown"] as const;
const CASES = [
  ...["boolean", "int16", "int32", "int64", "float32", "float64", "uint8", "uint16", "uint32", "uint64"] as const,
  ...["string", "state", "one state", "encoded", "nothing"] as const,
];

/** Tango 9 has version 5 of the interface. Tango 7 and 8 have version 4, without enumerations. */
export type Version = 4 | 5;

export interface AttributeConfig {
  name: string;
  writable: boolean;
  format: typeof FORMATS[number];
  /** Undefined for a type that is newer than this driver. */
  element?: Element;
  unit?: string;
  /** For printf. */
  display: string;
  /** Of what may be written. A side without a limit is infinite. */
  limits?: [number, number];
  /** Of an enumeration. */
  labels?: string[];
}

export interface AttributeValue {
  name: string;
  /** Row by row, and without the set point. It is empty if the quality is INVALID. */
  items: Items;
  /** `[]`, `[length]` or `[height, width]`. */
  shape: number[];
  quality: typeof QUALITIES[number];
  /** In seconds since 1970. */
  time: number;
  /** Why this attribute could not be read. Others of the same call may have been. */
  failure?: Refusal;
}

function limitsOf(low: string, high: string): [number, number] | undefined {
  const bound = (text: string, none: number): number => text.trim() && !Number.isNaN(+text) ? +text : none;
  const limits: [number, number] = [bound(low, -Infinity), bound(high, Infinity)];
  return limits.some(Number.isFinite) ? limits : undefined;
}

export function readConfig(reader: Reader, version: Version): AttributeConfig {
  const texts = (count: number): string[] => reader.list(() => reader.string(), count);
  const name = reader.string();
  const access = reader.choice(ACCESS, "access");
  const format = reader.choice(FORMATS, "format");
  const type = reader.i32();
  // Whether it is memorized, and its largest size.
  if (version === 5) reader.bytes(2);
  reader.numbers("int32", 2);
  const [_description, _label, unit, _standardUnit, _displayUnit, display, low, high] = texts(9);
  reader.u32();
  if (version === 5) reader.string();
  const labels = version === 5 ? reader.strings() : [];
  // Alarms, the three kinds of event and the extensions: so many texts each, and a list.
  for (const count of [6, 2, 1, 3, 0, 0]) {
    texts(count);
    reader.strings();
  }
  return {
    name,
    writable: access === "write" || access === "read and write",
    format,
    element: ELEMENTS[type],
    unit: /^(|No unit|Not specified|None)$/i.test(unit!.trim()) ? undefined : unit!.trim(),
    display: display!,
    limits: limitsOf(low!, high!),
    labels: type === 29 ? labels : undefined,
  };
}

/** Copies a configuration, as it was read, with other limits. A server takes only a whole one. */
export function copyConfig(reader: Reader, writer: Writer, version: Version, limits: [number, number]): void {
  const numbers = (count: number): unknown => writer.numbers(reader.numbers("int32", count));
  // As bytes, since a unit may be in UTF-8.
  const texts = (count: number): unknown => reader.list(() => writer.octets(reader.octets()), count);
  const list = (count = reader.u32()): unknown => writer.u32(count) && texts(count);
  texts(1);
  numbers(3);
  if (version === 5) writer.bytes(reader.bytes(2));
  numbers(2);
  texts(6);
  for (const limit of limits) {
    reader.octets();
    writer.string(Number.isFinite(limit) ? String(limit) : "Not specified");
  }
  texts(1);
  numbers(1);
  for (const count of [...version === 5 ? [1] : [], 6, 2, 1, 3, 0, 0]) {
    texts(count);
    list();
  }
}

function readUnion(reader: Reader): Items {
  const element = reader.choice(CASES, "type");
  if (element === "one state") return readItems(reader, "state", 1);
  if (element !== "nothing") return readItems(reader, element);
  reader.u8();
  return [];
}

export function readValue(reader: Reader, version: Version): AttributeValue {
  const all = readUnion(reader);
  const quality = reader.choice(QUALITIES, "quality");
  const format = reader.choice(FORMATS, "format");
  if (version === 5) reader.i32();
  const time = reader.u32() + reader.i32() / 1e6;
  reader.i32();
  const name = reader.string();
  const width = reader.u32();
  const height = reader.u32();
  reader.numbers("int32", 2);
  const failure = readErrors(reader);
  if (failure || quality === "INVALID") return { name, items: [], shape: [], quality, time, failure };
  const shape = format === "image" ? [height, width] : format === "spectrum" ? [width] : [];
  const size = shape.reduce((product, length) => product * length, 1);
  if (size > all.length) throw garbled(`${name} has ${all.length} values for a size of ${size}`);
  // The set point follows the value.
  return { name, items: size === all.length ? all : all.slice(0, size), shape, quality, time };
}

/** A spectrum is a list, and an image a list of rows. */
export function writeValue(writer: Writer, { name, element, format }: AttributeConfig, value: unknown): void {
  if (!element) throw new DeviceError("Its type is one that this driver cannot send.");
  const rows = format === "image" ? listOf(value).map(listOf) : [format === "spectrum" ? listOf(value) : [value]];
  const width = rows[0]?.length ?? 0;
  const height = format === "image" ? rows.length : 0;
  if (rows.some(({ length }) => length !== width)) throw new DeviceError("The rows of an image must be equally long.");
  const items = rows.flat();
  writeItems(writer.u32(CASES.indexOf(element), items.length), element, items);
  // The quality, the format and the time; then the sizes as read and as written, and no errors.
  writer.u32(0, FORMATS.indexOf(format), 0, 0, 0).string(name).u32(width, height, width, height, 0);
}
