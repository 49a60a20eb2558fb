// A mesh's spectra and frames as rows and columns. They are views of the flat datasets, and take no room.
import { DTYPES, elementCount, typeString } from "../../model/dtype.ts";
import type { ScanDocument } from "../../model/scan.ts";
import { attributes, dataset, type GroupNode, type TreeNode } from "../../model/tree.ts";
import { type Entry, interpretationOf, type PlacedChannel } from "./channels.ts";
import type { Axis, Mesh } from "./mesh.ts";
import { mergeMetadata } from "./metadata.ts";
import { detectorAxes, nxdata } from "./plots.ts";
import type { ScanProgress } from "./progress.ts";
import { foldPoints } from "./virtual.ts";

/** What PyMca looks for beside a spectrum. */
const COMPANIONS = ["live_time", "elapsed_time"];

export function isStack({ attributes, children }: GroupNode): boolean {
  return "signal" in attributes && children.get("data")?.type === "virtual";
}

function energyAxis({ metadata: { calibration }, pointShape }: PlacedChannel): Axis | undefined {
  if (!Array.isArray(calibration) || pointShape.length !== 1) return undefined;
  const [offset = 0, gain = 1, bend = 0] = calibration.map(Number);
  const energies = Float64Array.from({ length: pointShape[0]! }, (_, at) => offset + gain * at + bend * at ** 2);
  return { name: "channel_energy", node: dataset(energies, { units: "keV" }) };
}

/** An NXdata group `NAME_map` for each channel of arrays. `nodes` are the channels' flat datasets. */
export function stacksOf(
  scan: ScanDocument,
  { channels }: Entry,
  { counts }: ScanProgress,
  nodes: Map<PlacedChannel, TreeNode | undefined>,
  mesh: Mesh | undefined,
): Record<string, GroupNode> {
  if (mesh?.shape.length !== 2) return {};
  function folded(channel: PlacedChannel): TreeNode | undefined {
    const { stream, pointShape, unit } = channel;
    const [node, { encoding, info }] = [nodes.get(channel), scan.streams[stream]!];
    const dtype = DTYPES.find((known) => known === info.dtype);
    const numpyType = encoding.type === "numeric" ? encoding.dtype_str : dtype && typeString(dtype);
    const present = node?.type === "virtual" ? node.shape[0] : scan.info.own_frames?.[stream]?.saved ?? counts[stream];
    // Another publisher's reference stream counts its events, and not its frames.
    const isCounted = encoding.type === "numeric" || node?.type === "virtual" || scan.info.own_frames?.[stream];
    if (!node || node.type === "group" || !numpyType || !present || !isCounted) return undefined;
    if (pointShape.some((length) => length < 1)) return undefined;
    const source = node.type === "external_link"
      ? { file: node.file, path: node.target }
      : { file: ".", path: channel.path };
    const { shape, backAndForth } = mesh!;
    const grid = { measured: Math.min(present, elementCount(shape)), columns: shape[1]!, backAndForth };
    return {
      type: "virtual",
      attributes: attributes({ units: unit, interpretation: interpretationOf(pointShape) }),
      numpyType,
      shape: [...shape, ...pointShape],
      mappings: foldPoints(source, grid, pointShape),
    };
  }
  return Object.fromEntries(channels.flatMap((channel) => {
    const node = channel.pointShape.length > 0 && folded(channel);
    if (!node) return [];
    const energy = energyAxis(channel);
    const stack = nxdata([{ name: "data", node }], [...mesh.axes, ...energy ? [energy] : detectorAxes(channel)]);
    if (energy) mergeMetadata(stack, { calibration: channel.metadata.calibration });
    for (const other of channels.filter(({ group, field }) => group === channel.group && COMPANIONS.includes(field))) {
      const map = folded(other);
      if (map) stack.children.set(other.field, map);
    }
    return [[`${channel.link}_map`, stack]];
  }));
}
