import * as v from "valibot";
import { abortable, within } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { dirname } from "../base/path.ts";
import { recordOf } from "../base/record.ts";
import { quote, suggest } from "../base/text.ts";
import type { Owner } from "../hardware/device.ts";
import type { Hardware } from "../hardware/hardware.ts";
import type { ScanDocument } from "../model/scan.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import type { LocalWriter } from "../data/writer/local-writer.ts";
import type { Saving } from "../data/policy/saving.ts";
import { newKey } from "../data/journal/scan-key.ts";
import { encodeText, type RemoteFunction } from "../base/wire/codec.ts";
import { checkJournalRoom, type LiveParts } from "../data/book/live-parts.ts";
import { channelsOf } from "./chain.ts";
import { documentOf, framesFilesOf, type Outline, type Place, positionsOf } from "./document.ts";
import { LiveScan } from "./live-scan.ts";
import type { Described } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";

const GATHER_MS = 30_000;
const GATHER_AFTER_ABORT_MS = 500;

/** blissdata's own publishers refuse a larger `info`. */
const MAX_METADATA_CHARACTERS = 900_000;

const Gathered = v.object({
  categories: recordOf(v.pipe(v.string(), v.regex(/^[A-Za-z]\w*$/)), recordOf(v.string(), v.unknown())),
  problems: v.array(v.string()),
});

/** On whose behalf a scan is made. */
export interface ScanContext {
  owner: Owner;
  signal: AbortSignal;
  item: string | null;
  sessionid: number | null;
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
  saving: Saving;
  writer: LocalWriter;
}

/** What differs from one kind of scan to the next. */
export interface Course {
  type: string;
  request: Described;
  /** The short names of its channels, to check `plot` against before anything is touched. */
  names: string[];
  /** Called once the scan has its number and place. */
  outline(place: Place): Promise<Omit<Outline, "type" | "comments" | "plot">>;
  acquire(scan: LiveScan): Promise<void>;
}

/** Metadata that fails costs a note, and never the scan. */
async function gatherInto(scan: ScanDocument, timing: string, names: string[], context: ScanContext): Promise<void> {
  const { info } = scan;
  const note = (message: string): unknown => info.comments!.push({ date: info.start_time!, message });
  try {
    const asking = Promise.resolve(context.gather!(timing, { title: info.title, channels: names, info }));
    const ms = context.signal.aborted ? GATHER_AFTER_ABORT_MS : GATHER_MS;
    const answer = await within(ms, timing === "end" ? asking : abortable(asking, context.signal), "It took too long.");
    const { categories, problems } = parseAnswer(Gathered, answer, "It is not valid");
    if (encodeText(categories).length > MAX_METADATA_CHARACTERS) {
      throw new Failure(
        "too_large",
        `It has over ${MAX_METADATA_CHARACTERS} characters. Emit arrays in a custom scan.`,
      );
    }
    for (const [name, tree] of Object.entries(categories)) {
      if (name in info) note(`The metadata category ${name} is missing, because the scan itself uses that name.`);
      else info.scan_meta_categories!.push((info[name] = tree, name));
    }
    problems.forEach(note);
  } catch (error) {
    note(`The metadata for the scan's ${timing} is missing. ${messageOf(error)}`);
  }
}

async function begin(parts: RecorderParts, context: ScanContext, course: Course): Promise<LiveScan> {
  const { saving, hardware, keeper, app } = parts;
  const { type, request: { save = type !== "ct", comments, plot }, names } = course;
  const stranger = plot?.find((name) => !names.includes(name));
  if (stranger) {
    throw new Failure("invalid", `There is no channel ${quote(stranger)} to plot. ${suggest(stranger, names)}`);
  }
  const [motors] = await Promise.all([hardware.readMotors(), checkJournalRoom(parts)]);
  context.signal.throwIfAborted();

  const key = newKey();
  const place: Place = save ? await saving.allot(key, type, context.signal) : { number: saving.nextUnsavedNumber() };
  try {
    if (place.location?.writer === "external" && !keeper.relay) {
      throw new Failure(
        "invalid",
        'The writer is "external", but there is no Redis. Serve with --redis URL, or use "nexus".',
      );
    }
    const outline = { ...await course.outline(place), type, comments, plot };
    const framesFiles = framesFilesOf(outline.chain, place);
    const taken = await saving.existing(framesFiles);
    const scan = documentOf(key, outline, { ...place, taken }, app);
    // blisswriter expects the folders of a scan's files to be there.
    for (const file of place.location?.writer === "external" ? framesFiles : []) {
      await Deno.mkdir(dirname(file), { recursive: true });
    }
    scan.info.positioners = positionsOf(motors, "start");
    scan.info.dataset_metadata_snapshot = { ...scan.info.dataset_metadata_snapshot, ...context.catalogueFields };
    if (context.provenance) scan.info.scan_meta_categories!.push((scan.info.actor = context.provenance, "actor"));
    for (const timing of context.gather ? ["start", "prepared"] : []) {
      await gatherInto(scan, timing, channelsOf(outline.chain).map(({ name }) => name), context);
    }
    context.signal.throwIfAborted();
    return await LiveScan.start(parts, scan, { item: context.item, sessionid: context.sessionid });
  } catch (error) {
    if (place.location) saving.withdraw(key);
    throw error;
  }
}

/** Takes a scan from its number to its close. However it ends, it is closed with the points that it has. */
export async function record(parts: RecorderParts, context: ScanContext, course: Course): Promise<ScanRecord> {
  const scan = await begin(parts, context, course);
  let failure: { error: unknown } | undefined;
  try {
    context.onStart(scan);
    await course.acquire(scan);
  } catch (error) {
    failure = { error: context.signal.aborted ? context.signal.reason : error };
  }
  const [motors] = await Promise.all([
    parts.hardware.readMotors(),
    scan.stop().catch((error) => failure ??= { error }),
  ]);
  Object.assign(scan.document.info.positioners!, positionsOf(motors, "end"));
  if (context.gather) await gatherInto(scan.document, "end", course.names, context);
  await scan.close(failure);
  if (failure) throw failure.error;
  return scan.record;
}
