import type { FileReader } from "../data/reading/file-reader.ts";
import * as v from "valibot";
import { failuresOf, within } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { isRecord } from "../base/json.ts";
import { dirname } from "../base/path.ts";
import { recordOf } from "../base/record.ts";
import { quote, suggest } from "../base/text.ts";
import { isoTime } from "../base/time.ts";
import type { Owner } from "../hardware/device.ts";
import type { Gate } from "../hardware/gate.ts";
import type { Hardware, Snapshot } from "../hardware/hardware.ts";
import { notedPlaces } from "../hardware/positions.ts";
import type { ScanDocument } from "../model/scan.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import type { LocalWriter } from "../data/writer/local-writer.ts";
import type { Saving } from "../data/policy/saving.ts";
import { newKey } from "../data/journal/scan-key.ts";
import { type RemoteFunction, serialize } from "../base/wire/codec.ts";
import type { SessionOfScan } from "../data/book/file-access.ts";
import { checkJournalRoom, type LiveParts } from "../data/book/live-parts.ts";
import { channelsOf } from "./chain.ts";
import {
  documentOf,
  framesFilesOf,
  noteCalculations,
  noteOptions,
  type Outline,
  type Place,
  positionsOf,
} from "./document.ts";
import { LiveScan } from "./live-scan.ts";
import type { Described } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { checkApplication } from "../data/nexus/applications.ts";
import { Names } from "../data/nexus/names.ts";
import type { Origin } from "../people/access/origin.ts";
import { merged } from "../plugin/clients/scan-metadata.ts";
import type { StandingMetadata } from "./standing-metadata.ts";
import { Suspension } from "./suspension.ts";

const GATHER_MS = 30_000;
const GATHER_AFTER_ABORT_MS = 500;

/** blissdata's own publishers refuse a larger `info`. */
const MAX_METADATA_CHARACTERS = 900_000;

const OWN_CATEGORIES = ["positioners", "nexuswriter", "actor", "calculations"];

const Gathered = v.object({
  categories: recordOf(v.pipe(v.string(), v.regex(/^[A-Za-z]\w*$/)), recordOf(v.string(), v.unknown())),
  problems: v.array(v.string()),
});

/** On whose behalf a scan is made. */
export interface ScanContext {
  owner: Owner;
  signal: AbortSignal;
  item: string | null;
  origin: Origin;
  /** Which code makes the scan, as the content of the entry's `actor` group. */
  provenance?: Record<string, unknown>;
  /** Fields for the catalogue, beside those of the policy. */
  catalogueFields?: Record<string, string>;
  /** Asks the plugin for its metadata of one timing. */
  gather?: RemoteFunction;
  onStart(scan: LiveScan): void;
}

export interface RecorderParts extends LiveParts {
  hardware: Hardware;
  gate: Gate;
  saving: Saving;
  writer: LocalWriter;
  files: FileReader;
  suspension: Suspension;
  sessionOfScan: SessionOfScan;
  standing: StandingMetadata;
}

/** What differs from one kind of scan to the next. */
export interface ScanSteps {
  type: string;
  request: Described;
  /** The short names of its channels, to check `plot` against before anything is touched. */
  names: string[];
  /** Called once the scan has its number and place. */
  outline(place: Place): Promise<Omit<Outline, "type" | "comments" | "plot">>;
  acquire(scan: LiveScan): Promise<void>;
  /** Called however it went, and without a scan if none began. Its failure fails the scan. */
  finish?(scan: LiveScan | undefined, failed: boolean): Promise<void>;
}

/** A device keeps its group. Metadata of the same name that is of another class, as a source is, gets a suffix. */
function givingWay(instrument: Record<string, unknown>, channels: string[]): Record<string, unknown> {
  const names = new Names([...channels, ...Object.keys(instrument)]);
  return Object.fromEntries(
    Object.entries(instrument).map(([name, content]) => {
      const stated = isRecord(content) ? content["@NX_class"] ?? content.NX_class : "a field";
      const adds = [undefined, "NXcollection", "NXdetector", "NXpositioner"].includes(stated as string);
      return [channels.includes(name) && !adds ? names.for(name) : name, content];
    }),
  );
}

/** A value that comes later takes the place of an earlier one. */
function addCategories({ info }: ScanDocument, trees: Record<string, Record<string, unknown>>, names: string[]): void {
  for (const [name, given] of Object.entries(trees)) {
    const tree = name === "instrument" ? givingWay(given, names) : given;
    if (!(name in info)) info.scan_meta_categories!.push((info[name] = tree, name));
    else if (info.scan_meta_categories!.includes(name) && !OWN_CATEGORIES.includes(name)) {
      info[name] = merged(info[name] as typeof tree, tree);
    } else {
      const message = `The metadata category ${name} is missing, because the scan itself uses that name.`;
      info.comments!.push({ date: info.start_time!, message });
    }
  }
}

/** Metadata that fails costs a note, and never the scan. */
async function gatherInto(scan: ScanDocument, timing: string, names: string[], context: ScanContext): Promise<void> {
  const { info } = scan;
  const note = (message: string): unknown => info.comments!.push({ date: info.start_time!, message });
  try {
    const asking = Promise.resolve(context.gather!(timing, { title: info.title, channels: names, info }));
    const ms = context.signal.aborted ? GATHER_AFTER_ABORT_MS : GATHER_MS;
    const answer = await within(asking, ms / 1000, "It took too long.", timing === "end" ? undefined : context.signal);
    const { categories, problems } = parseAnswer(Gathered, answer, "It is not valid");
    if (serialize(categories).length > MAX_METADATA_CHARACTERS) {
      throw new Failure(
        "too_large",
        `It has over ${MAX_METADATA_CHARACTERS} characters. Emit arrays in a custom scan.`,
      );
    }
    addCategories(scan, categories, names);
    problems.forEach(note);
  } catch (error) {
    note(`The metadata for the scan's ${timing} is missing. ${messageOf(error)}`);
  }
}

function notePositions({ info }: ScanDocument, { devices, late }: Snapshot, when: "start" | "end"): void {
  info.positioners = { ...info.positioners, ...positionsOf(devices, when) };
  if (when === "start") Object.assign(info, notedPlaces(devices));
  if (late.length === 0) return;
  const message = `positioners_${when} lacks ${
    late.map(({ name }) => name).join(", ")
  }, for want of an answer in time.`;
  info.comments!.push({ date: isoTime(), message });
}

async function begin(parts: RecorderParts, context: ScanContext, steps: ScanSteps): Promise<LiveScan> {
  const { saving, hardware, keeper, app } = parts;
  const { type, request: { save = type !== "ct", comments, plot, definition }, names } = steps;
  const stranger = plot?.find((name) => !names.includes(name));
  if (stranger) {
    throw new Failure("invalid", `There is no channel ${quote(stranger)} to plot. ${suggest(stranger, names)}`);
  }
  if (definition) checkApplication(definition, names);
  await parts.suspension.checkpoint(context.owner, context.signal);
  const [motors] = await Promise.all([hardware.snapshot(), checkJournalRoom(parts)]);
  context.signal.throwIfAborted();

  const key = newKey();
  const place: Place = save
    ? await saving.allot(key, type, context.origin, context.signal)
    : { number: saving.nextUnsavedNumber() };
  try {
    if (place.location?.writer === "external" && !keeper.relay) {
      throw new Failure(
        "invalid",
        'The writer is "external", but there is no Redis. Serve with --redis URL, or use "nexus".',
      );
    }
    const outline = { ...await steps.outline(place), type, comments, plot };
    const framesFiles = framesFilesOf(outline.chain, place);
    const taken = await saving.existing(framesFiles);
    const scan = documentOf(key, outline, { ...place, taken }, app);
    // blisswriter expects the folders of a scan's files to be there.
    for (const file of place.location?.writer === "external" ? framesFiles : []) {
      await Deno.mkdir(dirname(file), { recursive: true });
    }
    notePositions(scan, motors, "start");
    noteOptions(scan, hardware.devices.values());
    noteCalculations(scan, motors.devices);
    scan.info.dataset_metadata_snapshot = { ...scan.info.dataset_metadata_snapshot, ...context.catalogueFields };
    if (definition) scan.info.application = definition;
    if (context.provenance) scan.info.scan_meta_categories!.push((scan.info.actor = context.provenance, "actor"));
    const channels = channelsOf(outline.chain).map(({ name }) => name);
    addCategories(scan, parts.standing.categories(context.origin.sessionid), channels);
    for (const timing of context.gather ? ["start", "prepared"] : []) await gatherInto(scan, timing, channels, context);
    context.signal.throwIfAborted();
    const sessionid = parts.sessionOfScan(context.origin, place.location);
    return await LiveScan.start(parts, scan, { item: context.item, sessionid });
  } catch (error) {
    if (place.location) saving.withdraw(key);
    throw error;
  }
}

/** One failure with the reasons of all. The first decides whether it counts as an abort. */
function joined(errors: unknown[]): { error: unknown } | undefined {
  const messages = [...new Set(errors.map(messageOf))];
  if (messages.length <= 1) return errors.length ? { error: errors[0] } : undefined;
  return { error: new Failure(kindOf(errors[0]), messages.join(" ")) };
}

/** Takes a scan from its number to its close. However it ends, it is closed with the points that it has. */
export async function record(parts: RecorderParts, context: ScanContext, steps: ScanSteps): Promise<ScanRecord> {
  const scan = await begin(parts, context, steps).catch(async (error) => {
    throw joined([error, ...await failuresOf([steps.finish?.(undefined, true)])])!.error;
  });
  const errors: unknown[] = [];
  const stopNoting = parts.suspension.events.listen((message) => scan.note(message));
  try {
    context.onStart(scan);
    await steps.acquire(scan);
  } catch (error) {
    errors.push(context.signal.aborted ? context.signal.reason : error);
  }
  stopNoting();
  const [motors, late] = await Promise.all([
    parts.hardware.snapshot(),
    failuresOf([steps.finish?.(scan, errors.length > 0), scan.stop()]),
  ]);
  notePositions(scan.document, motors, "end");
  if (context.gather) await gatherInto(scan.document, "end", steps.names, context);
  const failure = joined([...errors, ...late]);
  await scan.close(failure);
  if (failure) throw failure.error;
  return scan.record;
}
