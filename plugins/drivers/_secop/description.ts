// What a node says of itself, and its values in Gimlet's terms.
import { v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { Refusal, shortened } from "./link.ts";

export interface DataInfo {
  type: string;
  unit?: string;
  min?: number;
  max?: number;
  scale?: number;
  absolute_resolution?: number;
  relative_resolution?: number;
  /** An enum's numbers, an array's one type, a tuple's list of types, or a struct's by name. */
  members?: unknown;
  argument?: DataInfo | null;
  result?: DataInfo | null;
}

const Figure = v.optional(v.number());
const DataInfo: v.GenericSchema<unknown, DataInfo> = v.looseObject({
  ...{ type: v.string(), unit: v.optional(v.string()) },
  ...{ min: Figure, max: Figure, scale: Figure, absolute_resolution: Figure, relative_resolution: Figure },
});

/** A name becomes part of a request's line. */
const Name = v.pipe(v.string(), v.regex(/^\w+$/));

const Accessible = v.object({
  datainfo: DataInfo,
  readonly: v.optional(v.boolean(), true),
  constant: v.optional(v.unknown()),
});
export type Accessible = v.InferOutput<typeof Accessible>;

export const Description = v.object({
  equipment_id: v.string(),
  timeout: v.optional(v.pipe(v.number(), v.gtValue(0)), 10),
  modules: v.record(
    Name,
    v.object({ interface_classes: v.optional(v.array(v.string()), []), accessibles: v.record(Name, Accessible) }),
  ),
});
export type Description = v.InferOutput<typeof Description>;

export const isNumeric = ({ type }: DataInfo): boolean => ["double", "int", "scaled"].includes(type);

export const isScalar = (info: DataInfo): boolean => isNumeric(info) || ["bool", "enum", "string"].includes(info.type);

const scaleOf = ({ type, scale = 1 }: DataInfo): number => type === "scaled" ? scale : 1;

/** 3 × 0.1 is to be 0.3. */
const scaled = (info: DataInfo, value: number): number =>
  info.type === "scaled" ? Number((value * scaleOf(info)).toPrecision(15)) : value;

export const membersOf = (info: DataInfo): [string, number][] => Object.entries(info.members ?? {});

/** A node that has no limit may state the largest number instead. */
export function limitsOf(info: DataInfo): [number, number] | undefined {
  const { min = -Infinity, max = Infinity } = info;
  const limit = (at: number): number => Math.abs(at) > 1e300 ? at * Infinity : scaled(info, at);
  return isNumeric(info) ? [limit(min), limit(max)] : undefined;
}

/** The smallest difference that means anything at `value`. The defaults are the standard's. */
export function resolutionOf(info: DataInfo, value: number): number {
  return Math.max(info.absolute_resolution ?? 0, Math.abs(value) * (info.relative_resolution ?? 1.2e-7));
}

type Convert = (info: DataInfo, value: unknown) => unknown;

/** Converts what an array, a tuple or a struct holds. The node judges anything that does not fit. */
function withMembers(info: DataInfo, value: unknown, convert: Convert): unknown {
  if (!["array", "tuple", "struct"].includes(info.type) || typeof value !== "object" || !value) return value;
  const member = (key: string | number, item: unknown): unknown => {
    const own = info.type === "array" ? info.members : (info.members as Record<string, unknown> | undefined)?.[key];
    return v.is(DataInfo, own) ? convert(own as DataInfo, item) : item;
  };
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, (item, index) => member(index, item));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, member(key, item)]));
}

export function decode(info: DataInfo, value: unknown): unknown {
  if (!isScalar(info)) return withMembers(info, value, decode);
  if (isNumeric(info) && typeof value === "number") return scaled(info, value);
  if (info.type === "string" && typeof value === "string") return value;
  if (info.type === "bool" && [true, false, 0, 1].includes(value as number)) return Boolean(value);
  const member = info.type === "enum" && membersOf(info).find(([, number]) => number === value);
  if (member) return member[0];
  throw new Refusal(`The node sent ${shortened(JSON.stringify(value))}, which is no value of its ${info.type}.`);
}

export function encode(info: DataInfo, value: unknown): unknown {
  if (info.type === "enum") {
    const member = membersOf(info).find((member) => member.includes(value as string));
    if (member) return member[1];
    throw new DeviceError(`It takes ${membersOf(info).map(([name]) => name).join(", ")}, and not ${value}.`);
  }
  if (typeof value !== "number") return withMembers(info, value, encode);
  if (!Number.isFinite(value)) throw new DeviceError(`SECoP cannot send ${value}. Give a finite number.`);
  return info.type === "scaled" ? Math.round(value / scaleOf(info)) : value;
}
