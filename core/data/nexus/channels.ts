import { isRecord } from "../../base/json.ts";
import { type ChannelInfo, pointFormat, type ScanDocument } from "../../model/scan.ts";
import { nameChannel, type Naming } from "./device-naming.ts";
import { Names, shortestNames } from "./names.ts";

/** A stream, and the place that it takes in its entry. */
export interface PlacedChannel {
  stream: string;
  info: ChannelInfo;
  /** Its group under `instrument`, its dataset there, and its link under `measurement`. */
  group: string;
  field: string;
  link: string;
  /** The name before it was made safe, where the two differ by more than BLISS's separator. */
  original?: string;
  /** The absolute path of its dataset. */
  path: string;
  /** Where the stream says that it is. Its readers look there for points that Redis has dropped. */
  stated?: { group: string; field: string };
  positioner: boolean;
  principal: boolean;
  unit?: string;
  deviceType: string;
  /** What to write in its group about the device. */
  metadata: Record<string, unknown>;
  pointShape: number[];
}

/** One entry of a scan. Each top master of the acquisition chain has its own. */
export interface Entry {
  name: string;
  channels: PlacedChannel[];
}

const RESERVED_GROUPS = ["name", "positioners", "positioners_start", "positioners_end"]
  .concat("positioners_dial_start", "positioners_dial_end");

export function isSequenceStream(scan: ScanDocument, stream: string): boolean {
  const { plugin, format } = scan.streams[stream]?.info ?? {};
  return plugin === "scan_sequence" || format === "subscan";
}

/** The streams of one top master, each with whether it is a positioner: a scalar of the first triggering device. */
function streamsOf(scan: ScanDocument, deviceIds: string[]): Map<string, boolean> {
  const devices = deviceIds.map((id) => scan.info.devices?.[id] ?? {});
  const master = devices.find((device) => device.triggered_devices?.length);
  return new Map(
    devices.flatMap((device) =>
      (device.channels ?? []).map((stream) => [stream, device === master && scan.info.channels?.[stream]?.dim === 0])
    ),
  );
}

function deviceMetadata(scan: ScanDocument, info: ChannelInfo, { selection }: Naming): Record<string, unknown> {
  const metadata = scan.info.devices?.[info.device ?? ""]?.metadata;
  if (!isRecord(metadata)) return {};
  return selection === undefined ? metadata : { selection: metadata[selection] };
}

function place(scan: ScanDocument, entry: string, streams: Map<string, boolean>): PlacedChannel[] {
  const short = shortestNames([...streams.keys()]);
  const ours = scan.info.publisher === "gimlet";
  const [groups, links] = [new Names(RESERVED_GROUPS), new Names()];
  const fields = new Map<string, Names>();
  const saved = [...streams].filter(([stream]) => {
    const info = scan.streams[stream]?.info;
    return info !== undefined && info.save !== false && !isSequenceStream(scan, stream);
  });
  return saved.map(([stream, positioner]) => {
    const definition = scan.streams[stream]!;
    const info = scan.info.channels?.[stream] ?? {};
    const declared = scan.info.nexuswriter?.devices?.[stream] ?? {};
    // Our engine has given each device's channel a name of its own, which another's field must not push aside.
    const given = ours && !stream.startsWith("custom:") ? info.display_name : undefined;
    const naming: Naming = positioner
      ? { device: given ?? short.get(stream)!, field: "value", principal: true }
      : nameChannel(stream, given ?? short.get(stream)!, declared);
    const stated = /^\/?([^/]+)\/instrument\/(\w+)\/(\w+)$/.exec(String(definition.info.data_path));
    const [, , statedGroup, statedField] = stated?.[1] === entry ? stated : [];
    // BLISS states another path for a counter with an alias than its writer uses.
    const [device, field] = ours && statedGroup ? [statedGroup, statedField] : [naming.device, naming.field];
    const group = groups.for(device!);
    if (!fields.has(group)) fields.set(group, new Names());
    const fieldName = fields.get(group)!.for(field!, stream);
    const shape = pointFormat(definition)?.shape ?? definition.info.shape;
    const fullName = given ?? (naming.principal ? naming.device : `${naming.device}:${naming.field}`);
    const link = links.for(fullName, stream);
    return {
      stream,
      info,
      group,
      field: fieldName,
      link,
      original: link === fullName.replaceAll(":", "_") ? undefined : fullName,
      path: `/${entry}/instrument/${group}/${fieldName}`,
      stated: statedGroup ? { group: statedGroup, field: statedField! } : undefined,
      positioner,
      principal: naming.principal,
      unit: (naming.unit === undefined ? info.unit : naming.unit) || undefined,
      deviceType: String(declared.device_type === "detector" ? declared.device_info?.type : declared.device_type ?? ""),
      metadata: { ...declared.device_info, ...deviceMetadata(scan, info, naming) },
      pointShape: Array.isArray(shape) ? shape : [],
    };
  });
}

export function entriesOf(scan: ScanDocument): Entry[] {
  const masters = Object.values(scan.info.acquisition_chain ?? {}).map(({ devices }) => streamsOf(scan, devices ?? []));
  if (masters.length === 0) masters.push(new Map());
  // A stream that no device claims is data all the same.
  for (const stream of Object.keys(scan.streams)) {
    if (!masters.some((streams) => streams.has(stream))) masters[0]!.set(stream, false);
  }
  return masters.map((streams, index) => {
    const name = `${scan.info.scan_nb ?? scan.id.number}.${index + 1}`;
    return { name, channels: place(scan, name, streams) };
  });
}

/** NeXus's word for points of this shape. Single numbers have none. */
export function interpretationOf(pointShape: readonly unknown[]): string | undefined {
  return [undefined, "spectrum", "image", "vertex"][pointShape.length];
}
