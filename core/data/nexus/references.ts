// Streams that carry no frames, only word of the files in which a detector has put them.
import { isRecord } from "../../base/json.ts";
import { dirname, isAbsolute, relative } from "../../base/path.ts";
import { DTYPES, typeString } from "../../model/dtype.ts";
import { type ScanDocument, ScanState } from "../../model/scan.ts";
import { attributes, dataset, group, type GroupNode, type TreeNode } from "../../model/tree.ts";
import { interpretationOf } from "./channels.ts";
import { lastValue, type ScanProgress } from "./progress.ts";
import { type FramesFile, joinFrames } from "./virtual.ts";

export const MAX_REFERENCED_FILES = 100_000;

export function isReferenceStream(scan: ScanDocument, stream: string): boolean {
  const { plugin, format } = scan.streams[stream]?.info ?? {};
  return plugin === "lima" || plugin === "lima2" || format === "lima_v1" || format === "lima_v2";
}

/** Relative, so that a dataset's folder can be moved or copied whole. */
export function wayTo(from: string, file: string): string {
  return isAbsolute(file) ? relative(dirname(from), file).replaceAll("\\", "/") : file;
}

export function externalLink(from: string, file: string, target: string): TreeNode {
  return { type: "external_link", file: wayTo(from, file), target };
}

/** Fills in a printf number, as in `cam_%04d.h5`. */
export function numbered(pattern: string, number: number): string {
  return pattern.replace(/%0?(\d*)d/, (_all, width: string) => String(number).padStart(Number(width), "0"));
}

/** Lima starts a new file after `frame_per_file` frames, and at each new acquisition. */
function limaFiles(lima: Record<string, unknown>, frames: number, from: string): FramesFile[] {
  const perFile = Math.max(1, Number(lima.frame_per_file) || frames);
  const perAcquisition = Number(lima.frame_per_acquisition) || Infinity;
  const files: FramesFile[] = [];
  for (let first = 0; first < frames && files.length < MAX_REFERENCED_FILES; first = files.at(-1)!.stop) {
    const file = wayTo(from, numbered(String(lima.file_path), Number(lima.file_offset ?? 0) + files.length));
    const stop = Math.min(frames, first + perFile, first + perAcquisition - first % perAcquisition);
    files.push({ file, path: String(lima.data_path ?? ""), first, stop });
  }
  return files;
}

/** For frames that cannot be one dataset. */
export function listOfFiles(files: Omit<FramesFile, "stop">[], frames: number, isHdf5: boolean): GroupNode {
  const list = group("NXcollection", {
    files: dataset(files.map(({ file }) => file)),
    first_frames: dataset(files.map(({ first }) => BigInt(first))),
    frames: dataset(BigInt(frames)),
  });
  for (const [index, { file, path: target }] of isHdf5 ? files.entries() : []) {
    list.children.set(numbered("data_%06d", index), { type: "external_link", file, target });
  }
  return list;
}

/** What stands for a reference stream once its scan is closed: one dataset, if the frames are in HDF5 files. */
export function referenceNode(
  scan: ScanDocument,
  stream: string,
  progress: ScanProgress,
  from: string,
): TreeNode | undefined {
  if (progress.state !== ScanState.CLOSED || !progress.counts[stream]) return undefined;
  const { lima_info: lima, master_file: master, dtype, shape } = scan.streams[stream]!.info;
  if (Array.isArray(master)) return externalLink(from, String(master[0]), String(master[1]));
  if (!isRecord(lima) || !lima.file_path) return undefined;
  const { saved = Number(lastValue(progress, stream).last_index_saved ?? -1) + 1, skipped = [] } =
    scan.info.own_frames?.[stream] ?? {};
  const files = limaFiles(lima, saved, from);
  if (files.length === 0) return undefined;
  // Another publisher's scan cannot be refused, and a dataset of only some of its frames would mislead.
  if (files.at(-1)!.stop < saved) {
    const [pattern, first] = [
      dataset(wayTo(from, String(lima.file_path))),
      dataset(BigInt(Number(lima.file_offset ?? 0))),
    ];
    return group("NXcollection", { file_pattern: pattern, first_number: first, frames: dataset(BigInt(saved)) });
  }
  const isHdf5 = /hdf5/i.test(String(lima.file_format));
  const type = DTYPES.find((known) => known === dtype);
  const described = type && Array.isArray(shape) && shape.every((length) => Number.isSafeInteger(length) && length > 0);
  // Our engine has seen that such a file holds these frames and no more, so its own attributes can show.
  const isExact = scan.info.own_frames?.[stream]?.exact && skipped.length === 0;
  if (isHdf5 && files.length === 1 && (isExact || !described)) {
    return { type: "external_link", file: files[0]!.file, target: files[0]!.path };
  }
  if (!isHdf5 || !described) return listOfFiles(files, saved, isHdf5);
  const mappings = joinFrames(files, skipped, shape);
  const last = mappings.at(-1)?.to;
  const marks = attributes({ interpretation: interpretationOf(shape) });
  return last &&
    {
      type: "virtual",
      attributes: marks,
      numpyType: typeString(type),
      shape: [last.start[0]! + last.count[0]!, ...shape],
      mappings,
    };
}
