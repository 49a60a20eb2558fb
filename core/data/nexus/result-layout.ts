// The file of one result.
import { toJson } from "../../base/json.ts";
import { dirname, relative } from "../../base/path.ts";
import { VERSION } from "../../base/self.ts";
import { isoTime } from "../../base/time.ts";
import type { ResultArrays, ResultView } from "../../model/result.ts";
import { dataset, group, type GroupNode } from "../../model/tree.ts";

const RESULT_LAYOUT_VERSION = 1;

export interface ResultFile {
  result: ResultView & { filename: string };
  arrays: ResultArrays;
  scan: { filename: string; entry: string; title: string };
}

export const nxdataPath = (entry: string, name: string): string => `/${entry}/${name}/results`;

export function resultTree({ result, arrays, scan }: ResultFile): GroupNode {
  const { name, signal, axes, units, program, version, parameters, user, changed, filename } = result;
  const fields = Object.entries(arrays).map(([key, array]) => [key, dataset(array, { units: units[key] })]);
  const indices = axes.flatMap((axis, index) => axis === "." ? [] : [[`${axis}_indices`, BigInt(index)]]);
  const plot = { signal, axes: axes.length ? axes : undefined, ...Object.fromEntries(indices) };
  const process = group("NXprocess", {
    program: dataset(program),
    version: dataset(version),
    date: dataset(isoTime(new Date(1000 * changed))),
    parameters: group("NXnote", {
      author: dataset(user),
      type: dataset("application/json"),
      data: dataset(toJson(parameters)),
    }),
    // The link is relative, so that it outlasts a copy of the whole session.
    scan: { type: "external_link", file: relative(dirname(filename), scan.filename), target: `/${scan.entry}` },
    results: group("NXdata", Object.fromEntries(fields), plot),
  }, { default: "results" });
  const entry = group("NXentry", { ...name !== "title" && { title: dataset(scan.title) }, [name]: process }, {
    default: name,
  });
  return group("NXroot", { [scan.entry]: entry }, {
    default: scan.entry,
    creator: `Gimlet ${VERSION}`,
    gimlet_result_version: BigInt(RESULT_LAYOUT_VERSION),
  });
}
