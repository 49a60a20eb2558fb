// Copies the scans that others publish into the journal, so that plugins and routes follow them as they do ours.
import { messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { closes, type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import { checkJournalRoom, type LiveParts } from "../book/live-parts.ts";
import type { RedisStreams } from "./redis-streams.ts";
import { closingEvents } from "../journal/publisher.ts";
import { newKey } from "../journal/scan-key.ts";
import { closeAsFailed } from "../book/recovery.ts";
import type { ScanRecord } from "../book/scan-book.ts";
import { isSequenceStream } from "../nexus/channels.ts";

export interface MirrorParts extends LiveParts {
  streams: RedisStreams;
  log: Log;
  /** The beamline session whose members may see a scan of this proposal. */
  sessionOf(proposal: string): number | null;
}

/** The copy gets a key of ours, which is safe as a file's name. Its trees are of no use to a reader. */
function copyOf(scan: ScanDocument, key: string): ScanDocument {
  const { h5maps: _trees, ...info } = scan.info;
  return { ...scan, key, info: { ...info, mirror_of: scan.key } };
}

/** blissdata has no sign of life. A scan counts as given up when it is silent, and its session has begun a later one. */
const SILENCE = { seconds: 5, countTimes: 3, aloneSeconds: 6 * 3600 };

/** `begun` has, for each session, when its latest scan began. */
async function mirror(
  parts: MirrorParts,
  source: string,
  begun: Map<string, number>,
  stopping: AbortSignal,
): Promise<void> {
  const { streams, journal, book, keeper, app } = parts;
  const [key, counts]: [string, Record<string, number>] = [newKey(), {}];
  let open: { record: ScanRecord; scan: ScanDocument; write(events: ScanEvent[]): Promise<void> } | undefined;
  const abandoned = new AbortController();
  let heard = performance.now();
  const watch = setInterval(() => {
    if (!open) return;
    const { id, info, streams } = open.scan;
    const isSequence = Object.keys(streams).some((stream) => isSequenceStream(open!.scan, stream));
    const overtaken = !isSequence && (begun.get(id.session ?? "") ?? 0) > heard;
    const seconds = overtaken
      ? SILENCE.seconds + SILENCE.countTimes * (Number(info.count_time) || 0)
      : SILENCE.aloneSeconds;
    if (performance.now() - heard > 1000 * seconds) {
      abandoned.abort(new Error("It has gone silent, as if its publisher had died."));
    }
  }, 1000);
  try {
    for await (
      const batch of streams.read(source, AbortSignal.any([stopping, abandoned.signal]), { onBrokenStream() {} })
    ) {
      heard = performance.now();
      const events = batch.map((event) => event.type === "state" ? { ...event, scan: copyOf(event.scan, key) } : event);
      const described = events.findLast((event) => event.type === "state" && event.state >= ScanState.PREPARED);
      const scan = described?.type === "state" ? described.scan : open?.scan;
      if (!scan) continue;
      const { follow } = app.redis;
      if (!follow.includes("*") && !follow.includes(scan.id.session ?? "")) return;
      await checkJournalRoom(parts);
      const isNew = !open;
      open ??= {
        scan,
        record: await book.add(scan, { item: null, sessionid: parts.sessionOf(scan.id.proposal ?? "") }),
        ...journal.create(key),
      };
      await open.write(events);
      if (isNew) {
        begun.set(scan.id.session ?? "", heard);
        book.announce(open.record);
        keeper.keep(open.record, scan);
      }
      for (const event of events) if (event.type === "data") counts[event.stream] = event.index + event.count;
      book.advance(open.record, counts);
      if (events.some(closes)) book.end(open.record, scan, null);
    }
  } catch (error) {
    if (stopping.aborted) return;
    const reason = `Gimlet stopped following this scan of another publisher. ${messageOf(error)}`;
    parts.log.warn("redis", reason);
    if (open?.record.status !== "RUNNING") return;
    closeAsFailed(open.scan, reason);
    await open.write(closingEvents(open.scan, counts)).finally(() => book.end(open!.record, open!.scan, reason));
  } finally {
    clearInterval(watch);
  }
}

/** Follows the scans that others publish from now on, until `stopping` aborts. */
export async function mirrorScans(parts: MirrorParts, stopping: AbortSignal): Promise<void> {
  const begun = new Map<string, number>();
  for await (const key of await parts.streams.watch("now", stopping)) {
    if (!parts.book.byKey(key)) {
      mirror(parts, key, begun, stopping).catch((error) => parts.log.warn("redis", messageOf(error)));
    }
  }
}
