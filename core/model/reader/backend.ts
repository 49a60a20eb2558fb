// What the reader asks of whatever holds the HDF5 library. Each request opens the file anew, so no answer is stale.
import type { Dtype, NumberArray } from "../dtype.ts";

/** Long reads are cut into slices of about this size. */
export const SLICE_BYTES = 32_000_000;

/** The most that one request may read. A slice is larger than `SLICE_BYTES` only if a single row is. */
export const MAX_REQUEST_BYTES = 300_000_000;

/** NumPy's name for a number type, or the kind of any other element. */
export type ElementKind =
  | Dtype
  | "float16"
  | "bool"
  | "string"
  | "compound"
  | "array"
  | "vlen"
  | "opaque"
  | "reference";

/** An element, or an array of them. Arrays nest as NumPy's do, and the innermost arrays of numbers are typed. */
export type Value = number | bigint | boolean | string | null | NumberArray | Value[] | { [field: string]: Value };

/** Elements in one flat list, with the last dimension running fastest. */
export interface Block {
  shape: number[];
  data: NumberArray | Value[];
}

/** How far the writer has come with a scan. */
export type Progress = "started" | "prepared" | "finished";

export interface GroupFacts {
  kind: "group";
  names?: string[];
  attrs?: [string, Value][];
}

export interface DatasetFacts {
  kind: "dataset";
  /** Null for a dataset without any value, which h5py calls `Empty`. */
  shape: number[] | null;
  dtype: ElementKind;
  /** About how much memory an element takes once it is read. */
  itemBytes: number;
  /** Whether rows can be added. */
  growable: boolean;
  attrs?: [string, Value][];
}

export interface Look {
  op: "look";
  file: string;
  path: string;
  names?: boolean;
  attrs?: boolean;
}

export interface LookResult {
  node?: GroupFacts | DatasetFacts;
  /** The top-level group that the path leads through, if it exists, and where it is if it is linked from elsewhere. */
  scan?: { progress: Progress; file: string; name: string };
}

/** Evenly spaced indices of one dimension. */
export interface Span {
  start: number;
  count: number;
  step: number;
}

export interface Read {
  op: "read";
  file: string;
  path: string;
  /** One for each dimension. */
  spans: Span[];
}

/** It fails as `missing` if the file does not exist, and as `broken` if the file cannot be read as it is now. */
export interface Backend {
  (request: Look): Promise<LookResult>;
  (request: Read): Promise<Block["data"]>;
}
