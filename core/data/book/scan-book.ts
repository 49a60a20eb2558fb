import { Notifier, Topic } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { Page, Rows } from "../../base/listing.ts";
import { dirname } from "../../base/path.ts";
import { compressionOf, displayName, MONITOR_PREFIX, pointFormat, type ScanDocument } from "../../model/scan.ts";
import type { ChannelSummary, ScanStatus, ScanSummary } from "../../model/scan-view.ts";
import { entriesOf } from "../nexus/channels.ts";
import type { WriterStatus } from "../writer/save-job.ts";
import type { Store } from "../../base/store/store.ts";
import { Unstored } from "../../base/store/unstored.ts";
import { deserialize, serialize } from "../../base/wire/codec.ts";
import { listing, maySee, type Visible, visibleIn } from "../../people/records/scope.ts";
import { labelsOf, type ScanLabels, type ScanSearch, searchConditions, storeLabels } from "./scan-labels.ts";

/** What is kept of every scan, for as long as the site lives. */
export interface ScanRecord extends ScanSummary {
  key: string;
  /** The beamline session whose members may see it. */
  sessionid: number | null;
  /** The queue item that made it. */
  item: string | null;
  /** The points that it was planned to have, or 0. */
  npoints: number;
  count_time: number | null;
  start_timestamp: number;
  end_timestamp: number | null;
  /** Why it did not finish. */
  error: string | null;
  /** Points by stream. */
  counts: Record<string, number>;
  /** How its saving ended. Null until then, and for a scan that we do not save. */
  writer: WriterStatus | null;
}

type ScanEventType = "new_scan" | "new_data" | "end_scan" | "saved";

/** How far back a scan that was started elsewhere is looked for, and how many are waited for. */
const ADOPTABLE = 50;

type Adopter = Pick<ScanRecord, "item" | "sessionid"> & { staff: boolean };

const STATUS_BY_REASON: Record<string, ScanStatus> = { SUCCESS: "FINISHED", USER_ABORT: "ABORTED" };

function channelsOf(scan: ScanDocument): ChannelSummary[] {
  const placed = entriesOf(scan).flatMap(({ channels }) => channels);
  const shortNames = Object.keys(scan.streams).map((stream) => displayName(scan, stream));
  return placed.flatMap(({ stream, positioner, unit }) => {
    const format = pointFormat(scan.streams[stream]!);
    const compression = compressionOf(scan.streams[stream]!);
    const short = displayName(scan, stream);
    const name = shortNames.indexOf(short) === shortNames.lastIndexOf(short) ? short : stream;
    return format && !format.shape.includes(-1)
      ? [{ name, ...format, unit: unit ?? null, axis: positioner, stream, ...compression && { compression } }]
      : [];
  });
}

export function textStreamsOf({ streams, info }: ScanDocument): string[] {
  return Object.keys(streams).filter((one) => streams[one]!.info.format === "text" || info.channels?.[one]?.choices);
}

function secondsOf(time: string | undefined): number {
  return (Date.parse(time ?? "") || Date.now()) / 1000;
}

/** The list of the site's scans. Those that are running are followed in memory. */
export class ScanBook {
  readonly events = new Topic<{ type: ScanEventType; scan: ScanRecord }>();
  /** Notified with each event. */
  readonly changed = new Notifier();

  #running = new Map<number, ScanRecord>();
  /** The scans of other publishers that an item has started and that have not been seen, by their keys there. */
  #wanted = new Map<string, { origin: Adopter; onFound(scan: ScanRecord): void }>();
  #unstored = new Unstored<number, ScanRecord>();
  #unstoredDocuments = new Unstored<number, ScanDocument>();

  constructor(private readonly store: Store) {}

  get running(): ScanRecord[] {
    return [...this.#running.values()];
  }

  /** Stores a scan that is about to start. Nobody hears of it before `announce`. */
  async add(scan: ScanDocument, origin: Pick<ScanRecord, "item" | "sessionid">): Promise<ScanRecord> {
    const { id, info, key } = scan;
    const texts = textStreamsOf(scan).map((stream) => displayName(scan, stream));
    const record: ScanRecord = {
      ...origin,
      key,
      scanid: 0,
      number: id.number,
      type: info.type ?? id.name,
      title: info.title ?? id.name,
      status: "RUNNING",
      filename: info.save ? info.filename ?? id.path ?? null : null,
      entry: `${id.number}.1`,
      points: 0,
      channels: channelsOf(scan),
      ...texts.length && { texts },
      npoints: info.npoints ?? 0,
      count_time: info.count_time ?? null,
      start_timestamp: secondsOf(info.start_time),
      end_timestamp: null,
      error: null,
      counts: {},
      writer: null,
    };
    const [scanid] = await this.store.transaction(() => {
      const sql = "INSERT INTO scans (key, sessionid, body) VALUES (?, ?, ?)";
      this.store.run(sql, key, origin.sessionid, serialize(record));
      storeLabels(this.store, record, scan);
      this.#storeDocument(record, scan);
    });
    record.scanid = scanid!;
    return record;
  }

  announce(record: ScanRecord): void {
    this.#running.set(record.scanid, record);
    this.#handOver(record);
    this.#tell("new_scan", record);
  }

  /** `counts` must be stored already: from here on they are shown. */
  advance(record: ScanRecord, counts: Record<string, number>): void {
    record.counts = { ...counts };
    record.points = Math.max(
      0,
      ...Object.keys(counts).map((stream) => stream.startsWith(MONITOR_PREFIX) ? 0 : counts[stream]!),
    );
    if (this.#running.has(record.scanid)) this.#tell("new_data", record);
  }

  end(record: ScanRecord, scan: ScanDocument, error: string | null): void {
    record.status = STATUS_BY_REASON[scan.info.end_reason ?? ""] ?? "FAILED";
    [record.end_timestamp, record.error] = [secondsOf(scan.info.end_time), error];
    const stored = this.store.record(() => {
      this.#update(record);
      storeLabels(this.store, record, scan);
      this.#storeDocument(record, scan);
    });
    this.#unstoredDocuments.set(record.scanid, scan, stored);
    this.#running.delete(record.scanid);
    this.#tell("end_scan", record);
  }

  /** Its saving has ended, well or badly. Resolves when that is stored, and the journal is no longer its only trace. */
  noteSaving(record: ScanRecord, writer: WriterStatus): Promise<unknown> {
    const stored = this.#update(Object.assign(record, { writer }));
    if (writer.state === "saved") this.#tell("saved", record);
    else this.changed.notify();
    return stored;
  }

  /** Resolves when what is known of the scans is stored, or cannot be for now. */
  flush(): Promise<void> {
    return this.store.tryFlush();
  }

  /** The sessions whose scans or results are in a file. A file of frames, or a master file, counts as holding those around it. */
  sessionsIn(filename: string, orAround = true): (number | null)[] {
    const sql = "SELECT DISTINCT sessionid FROM scans WHERE body ->> 'filename' BETWEEN ? AND ?";
    const between = (first: string, last: string): (number | null)[] =>
      this.store.all<{ sessionid: number | null }>(sql, first, last).map(({ sessionid }) => sessionid);
    if (!orAround) return between(filename, filename);
    const below = (folder: string): (number | null)[] => between(`${folder}/`, `${folder}0`);
    const ofResults = this.store.all<{ sessionid: number | null }>(
      `SELECT DISTINCT sessionid FROM scans WHERE scanid IN
        (SELECT scanid FROM results WHERE filename = ? UNION SELECT scanid FROM jobs WHERE filename = ?)`,
      filename,
      filename,
    ).map(({ sessionid }) => sessionid);
    return [ofResults, between(filename, filename), below(dirname(filename)), below(dirname(dirname(filename)))]
      .find((sessions) => sessions.length > 0) ?? [];
  }

  /** Gives another publisher's scan to the item that started it, whether or not it has been seen yet. */
  adopt(source: string, origin: Adopter, onFound: (scan: ScanRecord) => void): void {
    const key = source.split(":").at(-1)!;
    if (!this.#wanted.has(key)) this.#wanted.set(key, { origin, onFound });
    if (this.#wanted.size > ADOPTABLE) this.#wanted.delete(this.#wanted.keys().next().value!);
    for (const scan of this.after(this.lastId - ADOPTABLE, ADOPTABLE)) this.#handOver(scan);
  }

  #handOver(scan: ScanRecord): void {
    if (scan.item || this.#wanted.size === 0) return;
    const key = String(this.document(scan.scanid).info.mirror_of).split(":").at(-1)!;
    const wanted = this.#wanted.get(key);
    if (!wanted) return;
    this.#wanted.delete(key);
    const { item, sessionid: selected, staff } = wanted.origin;
    // Staff's scan stays with the proposal that it is saved under.
    const sessionid = staff ? scan.sessionid ?? selected : selected;
    this.store.run("UPDATE scans SET sessionid = ? WHERE scanid = ?", sessionid, scan.scanid);
    this.#update(Object.assign(scan, { item, sessionid }));
    wanted.onFound(scan);
  }

  /** Forgets a scan that never got its first event. */
  discard(scanid: number): void {
    this.store.record(() => {
      this.store.run("DELETE FROM scan_labels WHERE scanid = ?", scanid);
      this.store.run("DELETE FROM scan_documents WHERE scanid = ?", scanid);
      this.store.run("DELETE FROM scans WHERE scanid = ?", scanid);
    });
  }

  get(scanid: number, visible?: Visible): ScanRecord {
    const [record] = this.#select("scanid = ?", scanid);
    if (record && maySee({ visible }, record)) return record;
    throw new Failure("missing", `There is no scan ${scanid}.`);
  }

  byKey(key: string): ScanRecord | undefined {
    return this.#select("key = ?", key)[0];
  }

  /** Up to `limit` scans that follow `scanid`, oldest first. */
  after(scanid: number, limit: number): ScanRecord[] {
    return this.#select("scanid > ? ORDER BY scanid LIMIT ?", scanid, BigInt(limit));
  }

  get lastId(): number {
    return this.store.get<{ id: number | null }>("SELECT max(scanid) AS id FROM scans")!.id ?? 0;
  }

  /** Newest first. */
  list(visible: Visible, page: Page, search: ScanSearch = {}): Rows<ScanRecord> {
    const searched = searchConditions(search);
    const conditions = [visibleIn({ visible, sessionid: null }), ...searched];
    const table = searched.length ? "scan_labels JOIN scans USING (scanid)" : "scans";
    const wanted = listing("scanid, body", table, conditions, ["scanid"], { order: "desc" });
    const known = visible || searched.length ? undefined : this.store.sizeOf("scans");
    const { total, rows } = this.store.page<{ scanid: number; body: string }>(wanted, page, known);
    return { total, rows: rows.map((row) => this.#recordOf(row)) };
  }

  labels(scanid: number): ScanLabels {
    return labelsOf(this.store, scanid);
  }

  /** The kinds of scan that there are to search for: their types, and their actors. */
  types(visible: Visible): string[] {
    const conditions = [visibleIn({ visible, sessionid: null })];
    const { from, parameters } = listing("", "scan_labels JOIN scans USING (scanid)", conditions, ["type"]);
    const sql = `SELECT DISTINCT type, actor FROM ${from} LIMIT 1000`;
    const rows = this.store.all<{ type: string; actor: string | null }>(sql, ...parameters);
    return [...new Set(rows.flatMap(({ type, actor }) => [type, actor ?? type]))].sort();
  }

  idsIn(filename: string): number[] {
    const sql = "SELECT scanid FROM scans WHERE body ->> 'filename' = ? ORDER BY scanid";
    return this.store.all<{ scanid: number }>(sql, filename).map(({ scanid }) => scanid);
  }

  document(scanid: number): ScanDocument {
    return this.#unstoredDocuments.get(scanid) ?? deserialize(
      this.store.get<{ body: string }>("SELECT body FROM scan_documents WHERE scanid = ?", scanid)!.body,
    );
  }

  #select(condition: string, ...parameters: (string | number | bigint)[]): ScanRecord[] {
    return this.store.all<{ scanid: number; body: string }>(
      `SELECT scanid, body FROM scans WHERE ${condition}`,
      ...parameters,
    )
      .map((row) => this.#recordOf(row));
  }

  #recordOf({ scanid, body }: { scanid: number; body: string }): ScanRecord {
    return this.#running.get(scanid) ?? this.#unstored.get(scanid) ?? { ...deserialize<ScanRecord>(body), scanid };
  }

  #update(record: ScanRecord): Promise<unknown> {
    const stored = this.store.run("UPDATE scans SET body = ? WHERE scanid = ?", serialize(record), record.scanid);
    this.#unstored.set(record.scanid, record, stored);
    return stored;
  }

  #storeDocument({ key }: ScanRecord, scan: ScanDocument): void {
    const sql = "INSERT OR REPLACE INTO scan_documents SELECT scanid, ? FROM scans WHERE key = ?";
    this.store.run(sql, serialize(scan), key);
  }

  #tell(type: ScanEventType, scan: ScanRecord): void {
    this.events.emit({ type, scan });
    this.changed.notify();
  }
}

export function summaryOf(record: ScanRecord): ScanSummary {
  const { scanid, number, type, title, status, filename, entry, points, channels, texts } = record;
  return { scanid, number, type, title, status, filename, entry, points, channels, ...texts && { texts } };
}
