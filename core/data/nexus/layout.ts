// From a scan to the trees of its files. Nothing here touches a disk or a clock.
import { Failure } from "../../base/errors.ts";
import { VERSION } from "../../base/self.ts";
import { basename, dirname, extname, isAbsolute, join } from "../../base/path.ts";
import { type ScanDocument, ScanState } from "../../model/scan.ts";
import { dataset, type FileTrees, group, type GroupNode, softLink, type TreeNode } from "../../model/tree.ts";
import { entriesOf, type PlacedChannel } from "./channels.ts";
import { entryTree, streamNode } from "./entry.ts";
import { publishedTrees } from "./h5map.ts";
import type { ScanProgress } from "./progress.ts";
import { externalLink, isReferenceStream, referenceNode } from "./references.ts";

/** The version of this layout, stated in each file. */
const LAYOUT_VERSION = 2;

/** Where Lima puts frames in a file of their own, and so where blissdata's live reader looks. */
export const FRAMES_PATH = "/entry_0000/measurement/data";

function root(scan: ScanDocument, path: string, children: Record<string, TreeNode>, main?: string): GroupNode {
  return group("NXroot", children, {
    creator: "gimlet",
    creator_version: VERSION,
    gimlet_layout_version: BigInt(LAYOUT_VERSION),
    publisher: String(scan.info.publisher ?? "bliss"),
    publisher_version: scan.info.publisher_version?.toString(),
    file_name: path,
    file_time: scan.info.start_time?.toString(),
    default: main,
  });
}

function framesTree(scan: ScanDocument, channel: PlacedChannel, path: string): GroupNode {
  const entry = group("NXentry", {
    title: dataset(String(scan.info.title ?? scan.id.name)),
    start_time: dataset(String(scan.info.start_time)),
    instrument: group("NXinstrument", { [channel.group]: group("NXdetector", { data: softLink(FRAMES_PATH) }) }),
    measurement: group("NXdata", { data: streamNode(scan, channel) }, { signal: "data" }),
  }, { default: "measurement" });
  return root(scan, path, { entry_0000: entry }, "entry_0000");
}

/** The file that holds the scan's entries, and the master files that link to them, with each one's link prefix. */
function filesOf({ id, info }: ScanDocument): { file: string; masters: Map<string, string> } {
  const filename = info.filename ?? id.path;
  if (typeof filename !== "string" || !isAbsolute(filename)) {
    throw new Failure("invalid", `The scan's file must have an absolute path, but it is ${JSON.stringify(filename)}.`);
  }
  const separate = info.writer_options?.separate_scan_files;
  // The first folder that is named for a device is no longer the scan's.
  const scanFolder = dirname(`${(info.images_path ?? `scan${String(id.number).padStart(4, "0")}/`).split("{")[0]}_`);
  const file = separate
    ? join(isAbsolute(scanFolder) ? "" : dirname(filename), scanFolder, `bliss_master${extname(filename)}`)
    : filename;
  const prefix = `${basename(file, extname(file))}_`;
  const masters = Object.entries(info.nexuswriter?.masterfiles ?? {})
    .map(([level, path]) => [path, level === "dataset" ? "" : prefix] as const);
  const linking = new Map([...masters, [filename, ""]]);
  linking.delete(file);
  return { file, masters: linking };
}

/** The file of a stream whose frames are kept apart from the entry. */
export function framesFileOf(scan: ScanDocument, stream: string): string | undefined {
  const { file_path: file, data_path: path } = scan.streams[stream]?.info ?? {};
  return typeof file === "string" && path === FRAMES_PATH ? file : undefined;
}

/** BLISS's layout, derived from the scan's `info`. */
export function derivedTrees(scan: ScanDocument, progress: ScanProgress): FileTrees {
  const { file, masters } = filesOf(scan);
  const trees: FileTrees = new Map();
  const dataNode = (channel: PlacedChannel): TreeNode | undefined => {
    if (isReferenceStream(scan, channel.stream)) return referenceNode(scan, channel.stream, progress, file);
    const framesFile = framesFileOf(scan, channel.stream);
    if (framesFile === undefined) return streamNode(scan, channel);
    trees.set(framesFile, framesTree(scan, channel, framesFile));
    // blissdata's live reader stalls on a link to a growing file, and finds the frames by their file name until then.
    return progress.state === ScanState.CLOSED ? externalLink(file, framesFile, FRAMES_PATH) : undefined;
  };
  const entries = entriesOf(scan).map((entry) => [entry.name, entryTree(scan, entry, progress, dataNode)] as const);
  trees.set(file, root(scan, file, Object.fromEntries(entries), entries[0]![0]));
  for (const [master, prefix] of masters) {
    const links = entries.map(([name]) => [prefix + name, externalLink(master, file, `/${name}`)]);
    trees.set(master, root(scan, master, Object.fromEntries(links)));
  }
  return trees;
}

/** The trees that a scan publishes in `h5maps`, or else BLISS's layout. Our own `h5maps` are for other writers. */
export function layout(scan: ScanDocument, progress: ScanProgress): FileTrees {
  const published = Object.keys(scan.info.h5maps ?? {}).length > 0 && scan.info.publisher !== "gimlet";
  return published ? publishedTrees(scan, progress) : derivedTrees(scan, progress);
}
