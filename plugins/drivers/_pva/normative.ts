// What the fields of the normative types mean: NTScalar, NTScalarArray, NTEnum and NTNDArray.
import { DeviceError } from "gimlet/kit";
import { cast, type NumberArray } from "../_epics/arrays.ts";
import { type Description, limitsOf, type Pv, type Sample } from "../_epics/pv.ts";
import { fieldOf, type Type } from "./types.ts";
import type { Structure, Value } from "./values.ts";

export type Nature = Pick<Pv, "kind" | "dtype" | "isArray" | "isBoolean">;

/** An IOC stamps a record that has never been processed with the start of its own time, in 1990. */
const NEVER = [0, 631_152_000];

export function natureOf(name: string, type: Type): Nature {
  const value = fieldOf(type, "value");
  if (fieldOf(value, "index")?.kind === "number") return { kind: "choice", dtype: "int32", isArray: false };
  if (value?.kind === "union" && fieldOf(type, "dimension")) return { kind: "number", isArray: true };
  const isArray = value?.kind === "array";
  const element = isArray ? value.of : value;
  if (element?.kind === "number") return { kind: "number", dtype: element.dtype, isArray };
  if (element?.kind === "boolean") return { kind: "number", dtype: "uint8", isArray, isBoolean: true };
  if (element?.kind === "string") return { kind: "text", isArray };
  const id = "id" in type && type.id || "a structure of its own";
  throw new DeviceError(`${name} is ${id}. Only NTScalar, NTScalarArray, NTEnum and NTNDArray make devices.`);
}

/** A server leaves out the fields that it has never set, which are then empty or 0. */
function at(whole: Value | undefined, ...path: string[]): Value | undefined {
  return path.reduce((part, name) => part && typeof part === "object" ? (part as Structure)[name] : undefined, whole);
}

function numberAt(whole: Value | undefined, ...path: string[]): number {
  const found = at(whole, ...path);
  return typeof found === "object" ? 0 : Number(found ?? 0);
}

function textAt(whole: Value | undefined, ...path: string[]): string {
  const found = at(whole, ...path);
  return typeof found === "string" ? found : "";
}

function listAt(whole: Value | undefined, ...path: string[]): Value[] {
  const found = at(whole, ...path);
  return Array.isArray(found) ? found : [];
}

/** The wire has the fastest dimension first. */
export function shapeOf(whole: Structure): number[] | undefined {
  const dimensions = listAt(whole, "dimension");
  return dimensions.length ? dimensions.map((dimension) => numberAt(dimension, "size")).reverse() : undefined;
}

function valueOf(name: string, whole: Structure, { kind, dtype, isArray }: Nature): Sample["value"] {
  if (kind === "text") return textAt(whole, "value");
  if (!isArray) {
    return Float64Array.of(kind === "choice" ? numberAt(whole, "value", "index") : numberAt(whole, "value"));
  }
  const codec = textAt(whole, "codec", "name");
  if (codec) {
    throw new DeviceError(`The frames of ${name} are compressed with ${codec}. Read them ahead of the codec plugin.`);
  }
  return ArrayBuffer.isView(whole.value) ? whole.value as NumberArray : cast([], dtype ?? "uint8");
}

export function sampleOf(name: string, whole: Structure, nature: Nature): Sample {
  const seconds = numberAt(whole, "timeStamp", "secondsPastEpoch");
  return {
    value: valueOf(name, whole, nature),
    severity: numberAt(whole, "alarm", "severity"),
    status: textAt(whole, "alarm", "message").replace(/_ALARM$/, ""),
    time: NEVER.includes(seconds) ? undefined : seconds + numberAt(whole, "timeStamp", "nanoseconds") / 1e9,
    shape: shapeOf(whole),
    // A server that does not number its frames leaves this at 0.
    id: numberAt(whole, "uniqueId") || undefined,
  };
}

export function descriptionOf(whole: Structure, { kind }: Nature): Description {
  if (kind === "choice") return { choices: listAt(whole, "value", "choices").map(String) };
  return {
    unit: textAt(whole, "display", "units") || undefined,
    limits: limitsOf(numberAt(whole, "control", "limitLow"), numberAt(whole, "control", "limitHigh")),
  };
}
