// What an HDF5 file should hold: the layout's result, and all that the writer knows of a scan's meaning.
import type { NumberArray } from "./dtype.ts";

/** Numbers, texts or named columns of them, with a shape; `[]` is a scalar. */
export interface Literal {
  shape: number[];
  data: NumberArray | string[] | Map<string, Literal>;
  /** Its int8 numbers stand for truth values. */
  truths?: boolean;
}

/** HDF5's hyperslab: along each axis, `count` blocks that begin `stride` apart. Blocks and strides are 1 by default. */
export interface Slab {
  start: number[];
  count: number[];
  stride?: number[];
  block?: number[];
}

/** Shows the elements `from` of another dataset as the elements `to`. The file "." is the virtual dataset's own. */
export interface Mapping {
  file: string;
  path: string;
  from: Slab;
  to: Slab;
}

export interface VirtualNode {
  type: "virtual";
  attributes: Attributes;
  numpyType: string;
  shape: number[];
  mappings: Mapping[];
}

export type Attributes = Record<string, Literal>;

export interface GroupNode {
  type: "group";
  attributes: Attributes;
  children: Map<string, TreeNode>;
}

export type TreeNode =
  | GroupNode
  | { type: "dataset"; attributes: Attributes; value: Literal }
  /** A dataset that grows with a stream. */
  | { type: "stream"; attributes: Attributes; stream: string; expectedPoints?: number }
  /** A copy of the flat dataset at `source`, folded into `shape` and padded with NaN. */
  | { type: "grid"; attributes: Attributes; source: string; stream: string; shape: number[]; backAndForth: boolean }
  | VirtualNode
  /** A copy of raw bytes that lie in other files. */
  | {
    type: "binary_copy";
    attributes: Attributes;
    numpyType: string;
    shape: number[];
    parts: { file: string; offset: number; size: number }[];
  }
  | { type: "soft_link"; target: string }
  | { type: "hard_link"; target: string }
  | { type: "external_link"; file: string; target: string };

/** Trees by absolute file path, in the order in which the files must be completed. */
export type FileTrees = Map<string, GroupNode>;

export type PlainValue = string | number | bigint | boolean | NumberArray | Literal | PlainValue[];

function isLiteral(value: unknown): value is Literal {
  return typeof value === "object" && value !== null && "shape" in value && "data" in value;
}

/** Numbers become float64. A list must be rectangular and of one kind; else the result is undefined. */
export function tryLiteral(value: unknown): Literal | undefined {
  if (ArrayBuffer.isView(value)) return { shape: [(value as NumberArray).length], data: value as NumberArray };
  const shape: number[] = [];
  let items = [value];
  while (Array.isArray(items[0])) {
    const length = items[0].length;
    if (!items.every((item) => Array.isArray(item) && item.length === length)) return undefined;
    shape.push(length);
    items = items.flat();
  }
  const all = (...kinds: string[]): boolean => items.every((item) => kinds.includes(typeof item));
  if (all("number")) return { shape, data: Float64Array.from(items as number[]) };
  if (all("string")) return { shape, data: items as string[] };
  if (all("boolean")) return { shape, data: Int8Array.from(items, Number), truths: true };
  if (!all("bigint", "number", "boolean")) return undefined;
  // A float among integers makes all of them floats, unless that would cost one of them digits.
  const exact = items.every((item) => Number.isSafeInteger(Number(item)) || typeof item === "number");
  if (exact && !all("bigint", "boolean")) return { shape, data: Float64Array.from(items, Number) };
  if (!items.every((item) => typeof item !== "number" || Number.isInteger(item))) {
    return { shape, data: Float64Array.from(items, Number) };
  }
  const whole = items.map((item) => BigInt(item as number));
  return {
    shape,
    data: whole.some((item) => item >= 2n ** 63n) ? new BigUint64Array(whole) : new BigInt64Array(whole),
  };
}

export function literal(value: PlainValue): Literal {
  return isLiteral(value) ? value : tryLiteral(value)!;
}

type PlainAttributes = Record<string, PlainValue | null | undefined>;

/** Attributes without a value are left out. */
export function attributes(plain: PlainAttributes): Attributes {
  const given = Object.entries(plain).filter(([, value]) => value !== undefined && value !== null);
  return Object.fromEntries(given.map(([name, value]) => [name, literal(value!)]));
}

export function group(
  nxClass: string,
  children: Record<string, TreeNode | undefined> = {},
  plain: PlainAttributes = {},
): GroupNode {
  const present = Object.entries(children).filter((entry): entry is [string, TreeNode] => entry[1] !== undefined);
  return { type: "group", attributes: attributes({ NX_class: nxClass, ...plain }), children: new Map(present) };
}

export function dataset(value: PlainValue, plain: PlainAttributes = {}): TreeNode {
  return { type: "dataset", attributes: attributes(plain), value: literal(value) };
}

export function softLink(target: string): TreeNode {
  return { type: "soft_link", target };
}

/** Every node below `root` with its absolute path, parents first. */
export function* walk(root: GroupNode, path = ""): Generator<[string, TreeNode]> {
  for (const [name, node] of root.children) {
    yield [`${path}/${name}`, node];
    if (node.type === "group") yield* walk(node, `${path}/${name}`);
  }
}
