// The description that a scan is published with, as a BLISS would write it.
import { toJson } from "../base/json.ts";
import { VERSION } from "../base/self.ts";
import { isoTime } from "../base/time.ts";
import type { AppConfig } from "../base/config/app-config.ts";
import type { Device } from "../hardware/device.ts";
import { calculationsAmong } from "../hardware/links.ts";
import type { Positions, ScanDocument, ScanInfo } from "../model/scan.ts";
import { entriesOf } from "../data/nexus/channels.ts";
import { FRAMES_PATH } from "../data/nexus/layout.ts";
import { nexusName } from "../data/nexus/names.ts";
import type { Allotment } from "../data/policy/saving.ts";
import { type Chain, chainInfo, channelsOf, streamsOf } from "./chain.ts";

export interface Outline {
  type: string;
  title: string;
  chain: Chain;
  comments: string[];
  /** Short names of the channels to plot. */
  plot?: string[];
  info: ScanInfo;
}

/** A number, and for a scan that is saved the rest of its place. `taken` are files of frames that exist already. */
export type Place = Pick<Allotment, "number"> & Partial<Allotment> & { taken?: string[] };

export function imagesPathOf({ location }: Place, device: string): string | undefined {
  if (!location || location.writer === "null") return undefined;
  // Without the detector's name in the path, two detectors would share a file.
  const path = location.imagesPath + (location.imagesPath.includes("{img_acq_device}") ? "" : "{img_acq_device}_");
  return path.replaceAll("{img_acq_device}", device);
}

/** The snapshot of the motors and the signals. Only a motor has a dial. */
export function positionsOf(devices: Device[], when: "start" | "end"): ScanInfo["positioners"] {
  const map = (some: Device[], pick: (device: Device) => Positions[string]): Positions =>
    Object.fromEntries(some.map((device) => [device.name, pick(device)]));
  const valueOf = ({ value, signal }: Device): Positions[string] =>
    signal?.fault ? null : typeof value === "string" ? value : Number(value);
  return {
    [`positioners_${when}`]: map(devices, valueOf),
    [`positioners_dial_${when}`]: map(devices.filter(({ reading }) => reading), ({ reading }) => reading!.dial!),
    ...when === "start" &&
      { positioners_units: map(devices, ({ unit }) => unit ?? null) as Record<string, string | null> },
  };
}

/** The settable options of every calculation that has some, as JSON. */
export function noteOptions({ info }: ScanDocument, devices: Iterable<Device>): void {
  const entries = [...devices].flatMap(({ controller, description: { options = {} } }) => {
    const values = Object.entries(options).filter(([, value]) => value !== null);
    return values.length ? [[controller, toJson(Object.fromEntries(values))]] : [];
  });
  if (entries.length === 0) return;
  info.calculations = { "@NX_class": "NXcollection", ...Object.fromEntries(entries) };
  info.scan_meta_categories!.push("calculations");
}

/** What the calculations of these motors and signals say of themselves. */
export function noteCalculations({ info }: ScanDocument, devices: readonly Device[]): void {
  for (const { controller, description: { metadata } } of calculationsAmong(devices)) {
    if (Object.keys(metadata).length) info.nexuswriter!.instrument_info![controller] ??= metadata;
  }
}

function framesFile(place: Place, detector: string): string {
  return `${imagesPathOf(place, nexusName(detector))}0000.h5`;
}

/** The files that a saved scan wants for its frames. */
export function framesFilesOf(chain: Chain, place: Place): string[] {
  if (!place.location || place.location.writer === "null") return [];
  return channelsOf(chain).flatMap(({ framesOf }) => framesOf ? [framesFile(place, framesOf)] : []);
}

/** Tells each stream's readers where its points will be. Frames whose own file is taken go into the scan's. */
function backByFiles(scan: ScanDocument, chain: Chain, place: Place): void {
  const paths = new Map(entriesOf(scan).flatMap(({ channels }) => channels.map(({ stream, path }) => [stream, path])));
  const frameFiles = new Set(place.taken?.map((path) => path.toLowerCase()));
  for (const { stream, framesOf, definition } of channelsOf(chain)) {
    if (definition) continue;
    let frames = framesOf && framesFile(place, framesOf);
    if (frames && frameFiles.has(frames.toLowerCase())) frames = undefined;
    if (frames) frameFiles.add(frames.toLowerCase());
    const where = frames
      ? { file_path: frames, data_path: FRAMES_PATH }
      : { file_path: scan.info.filename, data_path: paths.get(stream)!.slice(1) };
    Object.assign(scan.streams[stream]!.info, { plugin: "hdf5_fallback", save: true, ...where });
  }
}

export function documentOf(key: string, outline: Outline, place: Place, app: AppConfig): ScanDocument {
  const { type, title, chain, comments, plot = [] } = outline;
  const { number, location, policy = "None" } = place;
  const save = location !== undefined && location.writer !== "null";
  const channels = channelsOf(chain);
  const now = isoTime();
  const scan: ScanDocument = {
    key,
    id: {
      name: type,
      number,
      data_policy: policy,
      session: app.session,
      proposal: location?.proposal ?? null,
      collection: location?.collection ?? null,
      dataset: location?.dataset ?? null,
      path: save ? location.filename : null,
    },
    streams: streamsOf(chain),
    info: {
      type,
      title,
      name: `${number}_${type}`,
      scan_nb: number,
      start_time: now,
      npoints: 0,
      save,
      data_writer: location?.writer ?? "null",
      data_policy: policy,
      filename: save ? location.filename : null,
      images_path: save ? location.imagesPath : null,
      ...save && location.resultsPath && { results_path: location.resultsPath },
      session_name: app.session,
      publisher: "gimlet",
      publisher_version: VERSION,
      writer_options: { chunk_options: {}, separate_scan_files: null },
      scan_meta_categories: ["positioners", "nexuswriter"],
      comments: comments.map((message) => ({ date: now, message })),
      dataset_metadata_snapshot: location?.metadata ?? {},
      display_extra: { plotselect: plot.flatMap((name) => channels.find((c) => c.name === name)?.stream ?? []) },
      nexuswriter: {
        instrument_info: { name: app.instrument ?? app.beamline, "name@short_name": app.beamline },
        masterfiles: location?.masterFiles ?? {},
        devices: Object.fromEntries(channels.flatMap(({ stream, naming }) => naming ? [[stream, naming]] : [])),
      },
      ...chainInfo(chain),
      ...outline.info,
    },
  };
  if (save) backByFiles(scan, chain, place);
  return scan;
}
