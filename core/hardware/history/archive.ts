// state/history.db. Every call waits for the disk, so only the history's own thread makes them.
import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import { between, decode, encode, KEPT_PER_STEP, type Point, thin, thinTo } from "./points.ts";

const VERSION = 1;

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** New points wait this long in `recent`, which has no index, so that a write touches few pages. */
const PACK_AFTER = 5 * MINUTE;

/** Each write does so much of the upkeep, so that no question waits long behind it. */
const HOURS_THINNED_AT_ONCE = 10;
const CHUNKS_REMOVED_AT_ONCE = 500;

/** A span is a time of unbroken recording. Each device has a gap after it. */
const SCHEMA = `
  CREATE TABLE spans (since INTEGER PRIMARY KEY, until INTEGER NOT NULL);
  CREATE TABLE recent (device TEXT NOT NULL, first INTEGER NOT NULL, points TEXT NOT NULL);
  CREATE TABLE chunks (device TEXT NOT NULL, first INTEGER NOT NULL, thinned INTEGER NOT NULL, points BLOB NOT NULL);
  CREATE INDEX chunks_by_device ON chunks (device, first);
  CREATE INDEX chunks_by_age ON chunks (first);
  CREATE INDEX chunks_to_thin ON chunks (first) WHERE thinned = 0;
  PRAGMA user_version = ${VERSION};`;

export interface Limits {
  days: number;
  max_mb: number;
}

/** What was seen up to `until`, in the span that began at `since`. */
export interface Batch {
  since: number;
  until: number;
  points: Map<string, Point[]>;
}

export interface Question {
  device: string;
  /** In order, and apart. */
  periods: [start: number, end: number][];
  most: number;
  /** The span that is still being recorded, and its points that are in no batch yet. */
  since: number;
  unstored: Point[];
}

const byTime = (a: Point, b: Point): number => a[0] - b[0];

function unpacked(rows: { points: Uint8Array }[]): Point[] {
  const all: Point[] = [];
  for (const { points } of rows) decode(inflateRawSync(points).toString(), all);
  return all;
}

export class Archive implements Disposable {
  #database: DatabaseSync;
  #statements = new Map<string, StatementSync>();

  constructor(path: string) {
    const database = this.#database = new DatabaseSync(path);
    try {
      const version = this.#pragma("user_version");
      if (version > VERSION) throw new Error("It is from a newer Gimlet");
      if (version === 0) database.exec("PRAGMA auto_vacuum = FULL");
      database.exec("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 8000000");
      if (version === 0) database.exec(`BEGIN; ${SCHEMA} COMMIT`);
    } catch (error) {
      database.close();
      throw error;
    }
  }

  [Symbol.dispose](): void {
    this.#database.close();
  }

  write({ since, until, points }: Batch, limits: Limits): void {
    this.#database.exec("BEGIN IMMEDIATE");
    try {
      // First, so that no chunk has points from both sides of a long stop.
      this.#pack(until);
      this.#all("INSERT OR REPLACE INTO spans VALUES (?, ?)", since, until);
      for (const [device, own] of points) {
        this.#all("INSERT INTO recent VALUES (?, ?, ?)", device, own[0]![0], encode(thin(own, 1000)));
      }
      this.#thinOld(until);
      this.#removeOld(until, limits);
      this.#database.exec("COMMIT");
    } finally {
      if (this.#database.isTransaction) this.#database.exec("ROLLBACK");
    }
  }

  read({ device, periods, most, since, unstored }: Question): Point[] {
    if (periods.length === 0) return [];
    const [start, end] = [periods[0]![0], periods.at(-1)![1]];
    const points = unpacked(this.#all(
      `SELECT points FROM chunks WHERE device = ?1 AND first <= ?3
        AND first >= coalesce((SELECT max(first) FROM chunks WHERE device = ?1 AND first <= ?2), 0) ORDER BY first`,
      ...[device, start, end],
    ));
    for (const row of this.#all<{ points: string }>("SELECT points FROM recent WHERE device = ?", device)) {
      decode(row.points, points);
    }
    const ended = "SELECT until FROM spans WHERE since != ? AND until BETWEEN ? AND ?";
    for (const { until } of this.#all<{ until: number }>(ended, since, points[0]?.[0] ?? end, end)) {
      points.push([until, null]);
    }
    const all = points.concat(unstored).sort(byTime);
    const parts = periods.map(([from, to]) => between(all, from, to)).filter((part) => part.length);
    for (const part of parts.slice(0, -1)) if (part.at(-1)![1] !== null) part.push([part.at(-1)![0], null]);
    return thinTo(parts.flat(), most);
  }

  #pack(now: number): void {
    const [oldest] = this.#all<{ first: number }>("SELECT first FROM recent ORDER BY rowid LIMIT 1");
    // The clock may have been set back.
    if (!oldest || Math.abs(now - oldest.first) < PACK_AFTER) return;
    const rows = this.#all<{ device: string; points: string }>("SELECT device, points FROM recent");
    for (const [device, own] of Map.groupBy(rows, ({ device }) => device)) {
      this.#addChunk(device, own.flatMap(({ points }) => decode(points)).sort(byTime), false);
    }
    this.#all("DELETE FROM recent");
  }

  /** After a day, each hour of a device becomes one chunk. A quiet hour keeps all its points. */
  #thinOld(now: number): void {
    const next = "SELECT device, first FROM chunks WHERE thinned = 0 AND first < ? ORDER BY first LIMIT 1";
    const itsHour = "FROM chunks WHERE device = ?1 AND first >= ?2 AND first < ?2 + ?3";
    for (let count = 0; count < HOURS_THINNED_AT_ONCE; count++) {
      const [due] = this.#all<{ device: string; first: number }>(next, now - DAY - HOUR - PACK_AFTER);
      if (!due) return;
      const hour = [due.device, due.first, HOUR];
      const points = unpacked(this.#all(`SELECT points ${itsHour} ORDER BY first`, ...hour)).sort(byTime);
      this.#all(`DELETE ${itsHour}`, ...hour);
      this.#addChunk(due.device, points.length > 60 * KEPT_PER_STEP ? thin(points, MINUTE) : points, true);
    }
  }

  #removeOld(now: number, { days, max_mb }: Limits): void {
    const remove = (before: number, count: number): boolean =>
      this.#all(
        "DELETE FROM chunks WHERE rowid IN (SELECT rowid FROM chunks WHERE first < ? ORDER BY first LIMIT ?) RETURNING 1",
        ...[before, BigInt(count)],
      ).length > 0;
    // The value at the start of the oldest day is in a chunk that may have begun two hours before.
    remove(now - days * DAY - 2 * HOUR, CHUNKS_REMOVED_AT_ONCE);
    const bytes = (): number =>
      (this.#pragma("page_count") - this.#pragma("freelist_count")) * this.#pragma("page_size");
    while (bytes() > max_mb * 1e6 && remove(Number.MAX_SAFE_INTEGER, 10));
    // A span's end is needed for as long as there is a point before it.
    this.#all("DELETE FROM spans WHERE since < ?1 AND until < (SELECT min(first) FROM chunks)", now - days * DAY);
  }

  #addChunk(device: string, points: Point[], thinned: boolean): void {
    const packed = deflateRawSync(encode(points));
    this.#all("INSERT INTO chunks VALUES (?, ?, ?, ?)", device, points[0]![0], Number(thinned), packed);
  }

  #pragma(name: string): number {
    return this.#all<Record<string, number>>(`PRAGMA ${name}`)[0]![name]!;
  }

  #all<Row>(sql: string, ...parameters: SQLInputValue[]): Row[] {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.#database.prepare(sql));
    return this.#statements.get(sql)!.all(...parameters) as Row[];
  }
}
