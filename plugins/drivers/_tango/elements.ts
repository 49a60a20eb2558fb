// The types of Tango's single values, of which attributes and the arguments of commands are made.
import { DeviceError } from "gimlet/kit";
import { type Dtype, NUMBER_ARRAYS, type Numbers, type Reader, type Writer } from "./cdr.ts";

export const STATES = [
  ...["ON", "OFF", "CLOSE", "OPEN", "INSERT", "EXTRACT", "MOVING", "STANDBY", "FAULT", "INIT", "RUNNING"] as const,
  ...["ALARM", "DISABLE", "UNKNOWN"] as const,
];
export type State = typeof STATES[number];

export type Element = Exclude<Dtype, "int8"> | "boolean" | "string" | "state" | "encoded";

export interface Encoded {
  format: string;
  data: Uint8Array;
}

export type Item = number | bigint | boolean | string | Encoded;
export type Items = Numbers | boolean[] | string[] | Encoded[];

/** By Tango's number for the type. 29 is an enumeration. */
export const ELEMENTS: Partial<Record<number, Element>> = {
  1: "boolean",
  2: "int16",
  3: "int32",
  4: "float32",
  5: "float64",
  6: "uint16",
  7: "uint32",
  8: "string",
  19: "state",
  20: "string",
  22: "uint8",
  23: "int64",
  24: "uint64",
  27: "int32",
  28: "encoded",
  29: "int16",
};

export function isNumeric(element: Element | undefined): element is Element & Dtype {
  return element !== undefined && element in NUMBER_ARRAYS;
}

export function readItems(reader: Reader, element: Element, count: number = reader.u32()): Items {
  if (element === "boolean") return reader.list(() => reader.u8() !== 0, count);
  if (element === "string") return reader.list(() => reader.string(), count);
  if (element === "state") return reader.list(() => reader.choice(STATES, "state"), count);
  if (element === "encoded") return reader.list(() => ({ format: reader.string(), data: reader.octets() }), count);
  return reader.numbers(element, count);
}

export function unfit(value: unknown, wanted: string): Error {
  const shown = typeof value === "string" ? `"${value}"` : typeof value === "object" && value ? "that" : String(value);
  return new DeviceError(`It takes ${wanted}, and not ${shown}.`);
}

export function listOf(value: unknown): unknown[] {
  if (!Array.isArray(value) && !ArrayBuffer.isView(value)) throw unfit(value, "a list");
  return Array.from(value as ArrayLike<unknown>);
}

/** A number that the type cannot hold is refused, and never wrapped or cut. */
function numbersFor(dtype: Dtype, values: unknown[]): Numbers {
  const numbers = new NUMBER_ARRAYS[dtype](values.length);
  values.forEach((value, index) => {
    if (typeof value !== "number" && typeof value !== "bigint") throw unfit(value, "a number");
    const isFloat = dtype.startsWith("float");
    if (!isFloat && typeof value === "number" && !Number.isInteger(value)) throw unfit(value, "a whole number");
    numbers[index] = dtype.endsWith("int64") ? BigInt(value) : Number(value);
    const kept = numbers[index]!;
    const fits = isFloat ? Number.isFinite(kept) === Number.isFinite(Number(value)) : BigInt(kept) === BigInt(value);
    if (!fits) throw unfit(value, `a number that fits ${dtype}`);
  });
  return numbers;
}

/** Without their count. */
export function writeItems(writer: Writer, element: Element, values: unknown[]): void {
  if (isNumeric(element)) return void writer.numbers(numbersFor(element, values));
  for (const value of values) {
    if (element === "boolean") {
      if (typeof value !== "boolean") throw unfit(value, "true or false");
      writer.u8(Number(value));
    } else if (element === "string") {
      if (typeof value !== "string") throw unfit(value, "a text");
      writer.string(value);
    } else if (element === "state") {
      if (!STATES.includes(value as State)) throw unfit(value, `one of ${STATES.join(", ")}`);
      writer.u32(STATES.indexOf(value as State));
    } else {
      const { format, data } = (value ?? {}) as Partial<Encoded>;
      if (typeof format !== "string" || !data) throw unfit(value, "{ format, data }");
      writer.string(format).octets(numbersFor("uint8", listOf(data)) as Uint8Array);
    }
  }
}
