// What can be asked of one open file.
import type { Metadata } from "h5wasm/node";
import { Failure } from "../../base/errors.ts";
import { resolve } from "../../base/path.ts";
import { quote } from "../../base/text.ts";
import { elementCount, type NumberArray, viewAs } from "../../model/dtype.ts";
import {
  type Block,
  type Look,
  type LookResult,
  type Progress,
  type Read,
  SLICE_BYTES,
} from "../../model/reader/backend.ts";
import { itemBytesOf, kindOfElement, storedDtype } from "./decode.ts";
import type { OpenFile } from "./open-file.ts";

export interface RowsQuery {
  op: "rows";
  file: string;
  path: string;
  start: number;
  stop: number;
}

export interface Rows {
  count: number;
  /** The shape of one row. */
  shape: number[];
  data: NumberArray;
}

/** Writers put `end_time` last, so nothing else says that a scan is complete. */
function progressOf(file: OpenFile, entry: string): Progress {
  if (file.kind(`${entry}/end_time`)) return "finished";
  const path = `${entry}/writer/status`;
  const type = file.kind(path) === "dataset" ? file.describe(path) : undefined;
  const status = type?.shape?.length === 0 ? file.read(path, type, [])[0] : undefined;
  return status === "RUNNING" || status === "SUCCEEDED" || status === "FAILED" ? "prepared" : "started";
}

function scanOf(file: OpenFile, path: string): LookResult["scan"] {
  const name = path.split("/")[1];
  if (!name || file.kind(`/${name}`) !== "group") return undefined;
  const link = file.externalLink(`/${name}`);
  return {
    progress: progressOf(file, `/${name}`),
    file: resolve(link?.file ?? file.path),
    name: link?.path.replace(/^\/+/, "") ?? name,
  };
}

export function look(file: OpenFile, { path, names, attrs }: Look): LookResult {
  // Progress is read first: what is read after "finished" is final.
  const scan = scanOf(file, path);
  const kind = file.kind(path);
  if (!kind) return { scan };
  const common = { attrs: attrs ? file.atHome(path, (home, path) => home.attributes(path)) : undefined };
  if (kind === "group") return { scan, node: { kind, ...common, names: names ? file.names(path) : undefined } };
  const type = file.describe(path);
  const { shape, maxshape } = type;
  const growable = (maxshape?.[0] ?? 0) > (shape?.[0] ?? 0);
  return { scan, node: { kind, ...common, shape, growable, dtype: kindOfElement(type), itemBytes: itemBytesOf(type) } };
}

function datasetAt(file: OpenFile, path: string): Metadata {
  if (file.kind(path) === "dataset") return file.describe(path);
  throw new Failure("missing", `${file.path} has no dataset ${quote(path)}, or links it to a file that is gone.`);
}

export function read(file: OpenFile, { path, spans }: Read): Block["data"] {
  const type = datasetAt(file, path);
  const fits = type.shape?.length === spans.length &&
    spans.every(({ start, count, step }, axis) => count === 0 || start + (count - 1) * step < type.shape![axis]!);
  if (fits) return file.atHome(path, (home, path) => home.read(path, type, spans));
  throw new Failure("invalid", `The selection is outside ${quote(path)}, whose shape is (${type.shape?.join(", ")}).`);
}

/** A single value counts as one row. */
export function rows(file: OpenFile, { path, start, stop }: RowsQuery): Rows {
  const type = datasetAt(file, path);
  const dtype = storedDtype(type);
  if (!type.shape || !(dtype || kindOfElement(type) === "float16")) {
    throw new Failure("invalid", `${quote(path)} in ${file.path} does not hold numbers.`);
  }
  const [length = 1, ...shape] = type.shape;
  const most = Math.max(1, Math.floor(SLICE_BYTES / (elementCount(shape) * type.size)));
  const count = Math.max(0, Math.min(Math.min(stop, length) - start, most));
  const spans = [{ start, count, step: 1 }, ...shape.map((count) => ({ start: 0, count, step: 1 }))];
  const selected = type.shape.length === 0 && count === 1 ? [] : spans;
  const data = file.atHome(path, (home, path) => home.read(path, type, selected, dtype !== undefined));
  return { count, shape, data: dtype ? viewAs(dtype, data as Uint8Array) : data as NumberArray };
}
