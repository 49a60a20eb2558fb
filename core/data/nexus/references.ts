// Streams that carry no frames, only word of the files in which a detector has put them.
import { isRecord } from "../../base/json.ts";
import { dirname, isAbsolute, relative } from "../../base/path.ts";
import { type ScanDocument, ScanState } from "../../model/scan.ts";
import { dataset, group, type GroupNode, type TreeNode } from "../../model/tree.ts";
import { lastValue, type ScanProgress } from "./progress.ts";

const MAX_REFERENCED_FILES = 100_000;

export function isReferenceStream(scan: ScanDocument, stream: string): boolean {
  const { plugin, format } = scan.streams[stream]?.info ?? {};
  return plugin === "lima" || plugin === "lima2" || format === "lima_v1" || format === "lima_v2";
}

/** Relative, so that a dataset's folder can be moved or copied whole. */
export function externalLink(from: string, file: string, target: string): TreeNode {
  const way = isAbsolute(file) ? relative(dirname(from), file).replaceAll("\\", "/") : file;
  return { type: "external_link", file: way, target };
}

/** Fills in a printf number, as in `cam_%04d.h5`. */
export function numbered(pattern: string, number: number): string {
  return pattern.replace(/%0?(\d*)d/, (_all, width: string) => String(number).padStart(Number(width), "0"));
}

interface Source {
  file: string;
  target: string;
  first: number;
}

/** Lima starts a new file after `frame_per_file` frames, and at each new acquisition. */
function limaSources(lima: Record<string, unknown>, frames: number): Source[] {
  const perFile = Math.max(1, Number(lima.frame_per_file) || frames);
  const perAcquisition = Number(lima.frame_per_acquisition) || Infinity;
  const sources: Source[] = [];
  for (let first = 0; first < frames && sources.length < MAX_REFERENCED_FILES;) {
    const file = numbered(String(lima.file_path), Number(lima.file_offset ?? 0) + sources.length);
    sources.push({ file, target: String(lima.data_path ?? ""), first });
    first += Math.min(perFile, perAcquisition - first % perAcquisition);
  }
  return sources;
}

/**
 * What stands for a reference stream once its scan is closed. h5wasm cannot make virtual datasets, so frames in one
 * HDF5 file become a link to them, and frames in several files a group that lists those.
 */
export function referenceNode(
  scan: ScanDocument,
  stream: string,
  progress: ScanProgress,
  from: string,
): TreeNode | undefined {
  if (progress.state !== ScanState.CLOSED || !progress.counts[stream]) return undefined;
  const { lima_info: lima, master_file: master } = scan.streams[stream]!.info;
  if (Array.isArray(master)) return externalLink(from, String(master[0]), String(master[1]));
  if (!isRecord(lima) || !lima.file_path) return undefined;

  const frames = scan.info.own_frames?.[stream]?.saved ??
    Number(lastValue(progress, stream).last_index_saved ?? -1) + 1;
  const sources = limaSources(lima, frames);
  const links = sources.map(({ file, target }) => externalLink(from, file, target) as TreeNode & { file: string });
  const isHdf5 = /hdf5/i.test(String(lima.file_format));
  if (sources.length === 0 || (sources.length === 1 && isHdf5)) return links[0];
  const list: GroupNode = group("NXcollection", {
    files: dataset(links.map(({ file }) => file)),
    first_frames: dataset(sources.map(({ first }) => BigInt(first))),
    frames: dataset(BigInt(frames)),
  });
  if (isHdf5) links.forEach((link, index) => list.children.set(numbered("data_%06d", index), link));
  return list;
}
