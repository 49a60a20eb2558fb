// A proposal's logbook: its notes, among what the lists of scans and items and the audit log say of it.
import type { ItemStore } from "../actors/item-store.ts";
import { Failure } from "../base/errors.ts";
import type { Page, Rows } from "../base/listing.ts";
import type { Listing, Store } from "../base/store/store.ts";
import { quote, suggest } from "../base/text.ts";
import type { ScanBook } from "../data/book/scan-book.ts";
import type { Saving } from "../data/policy/saving.ts";
import type { Audit } from "../people/records/audit.ts";
import { type BlSession, type BlSessions, presentOf } from "../people/records/blsessions.ts";
import { maySee, type Scope } from "../people/records/scope.ts";
import type { Party } from "../scan/suspension.ts";
import { type Entry, failureEntry, noteEntry, scanEntry, suspensionEntry } from "./logbook-entry.ts";
import { Notes } from "./notes.ts";

export interface LogbookParts {
  store: Store;
  audit: Audit;
  blsessions: BlSessions;
  book: ScanBook;
  items: ItemStore;
  saving: Saving;
}

/** Where an entry is, so that a long logbook can be read a little at a time. */
export interface EntryKey {
  kind: Entry["kind"];
  id: number;
  time: number;
}

type Span = [from: number, to: number];
const EVER = Number.MAX_SAFE_INTEGER;

// These are written as in the indexes that serve them.
const SAVED_UNDER = "lower(body ->> '$.id.proposal')";
const DOCUMENTS = "scan_documents INDEXED BY documents_by_proposal WHERE json_valid(body)";
const STARTS = "'scan', scanid, body ->> 'start_timestamp' FROM scans INDEXED BY scans_by_start";

const OF_SESSIONS = "sessionid IN (SELECT value FROM json_each(?2))";
const sessionless = (proposal: string): string =>
  `sessionid IS NULL AND scanid IN (SELECT scanid FROM ${DOCUMENTS} AND ${SAVED_UNDER} = ${proposal})`;
const during = (time: string, spans: string): string =>
  `EXISTS (SELECT 1 FROM json_each(${spans}) WHERE ${time} BETWEEN value ->> 0 AND value ->> 1)`;

/** It binds the proposal, its sessions, whether what has no session is seen, that part's spans, and all spans. */
const KEYS = `(
  SELECT 'note' AS kind, noteid AS id, time FROM notes WHERE proposal = ?1 AND (${OF_SESSIONS} OR ?3)
  UNION ALL SELECT ${STARTS} WHERE ${OF_SESSIONS}
  UNION ALL SELECT ${STARTS} WHERE ?3 AND ${sessionless("?1")}
  UNION ALL SELECT 'failure', id, body ->> 'ended' FROM items INDEXED BY items_by_status
    WHERE status IN ('failed', 'interrupted')
    AND (${OF_SESSIONS} OR sessionid IS NULL AND ${during("body ->> 'ended'", "?4")})
  UNION ALL SELECT 'suspension', id, time FROM audit LEFT JOIN suspension_owners owners USING (id)
    WHERE action = 'suspension' AND iif(
      owners.id IS NULL, ${during("time", "?5")}, ${OF_SESSIONS} OR sessionid IS NULL AND ${during("time", "?4")}
    )
) WHERE kind IN (SELECT value FROM json_each(?6))`;

/** As SQLite's `lower`, which knows only ASCII. */
const lower = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

export class Logbook {
  readonly notes: Notes;
  /** The proposal that scans were going to when the saving was last looked at. */
  saving?: string;

  constructor(private readonly parts: LogbookParts) {
    this.notes = new Notes(parts.store);
    parts.saving.settled.listen(({ proposal }) => this.saving = proposal && lower(proposal));
  }

  /** Those whose logbooks someone may read. Staff also have the ones that were saved under without a session. */
  proposals(scope: Scope): string[] {
    const sql = `SELECT proposal FROM notes UNION SELECT ${SAVED_UNDER} FROM ${DOCUMENTS}`;
    const others = maySee(scope, { sessionid: null })
      ? [this.saving, ...this.parts.store.all<{ proposal: string | null }>(sql).map(({ proposal }) => proposal)]
      : [];
    const all = [...this.#sessions(scope).map(({ proposal }) => proposal), ...others];
    return [...new Set(all.filter((name): name is string => Boolean(name)))].sort();
  }

  /** A proposal's name as it is stored. */
  find(scope: Scope, name: string): string {
    const known = this.proposals(scope);
    if (known.includes(lower(name))) return lower(name);
    throw new Failure("missing", `There is no proposal ${quote(name)} of yours. ${suggest(name, known)}`);
  }

  /** The session whose members will see a new note: the writer's selected one, or else the proposal's present one. */
  sessionFor(scope: Scope, proposal: string): number | null {
    return presentOf(this.#sessions(scope, proposal), scope.sessionid)?.sessionid ?? null;
  }

  /** The session that someone acts for: the selected one, or else theirs of the proposal that is being saved under. */
  sessionAtWork(scope: Scope): number | null {
    const running = (): number | undefined =>
      scope.visible && this.#sessions(scope).find(({ active }) => active)?.sessionid;
    return scope.sessionid ?? (this.saving ? this.sessionFor(scope, this.saving) : null) ?? running() ?? null;
  }

  hasSessions(proposal?: string): boolean {
    return this.parts.blsessions.list().some((session) => session.proposal === proposal);
  }

  /** It goes in the audit log. One that has no owner there is everyone's. */
  addSuspension(party: Party, text: string): void {
    const { store, audit } = this.parts;
    store.record(() => {
      audit.note("gimlet", "suspension", text);
      if (party !== "everyone") store.run("INSERT INTO suspension_owners VALUES (last_insert_rowid(), ?)", party);
    });
  }

  /** The proposal of a scan or an item. */
  proposalOf({ sessionid, scanid }: { sessionid: number | null; scanid?: number }): string | undefined {
    const { blsessions, book } = this.parts;
    if (sessionid !== null) return blsessions.list().find((session) => session.sessionid === sessionid)?.proposal;
    return scanid === undefined ? this.saving : lower(book.document(scanid).id.proposal ?? "") || undefined;
  }

  /** Newest first. */
  page(scope: Scope, proposal: string, kinds: readonly Entry["kind"][], page: Page): Rows<Entry> {
    const { total, rows } = this.parts.store.page<EntryKey>(this.#listing(scope, proposal, kinds), page);
    return { total, rows: rows.map((key) => this.entry(key)) };
  }

  /** Oldest first. */
  keys(scope: Scope, proposal: string, kinds: readonly Entry["kind"][]): EntryKey[] {
    const { from, parameters } = this.#listing(scope, proposal, kinds);
    return this.parts.store.all<EntryKey>(`SELECT * FROM ${from} ORDER BY time, id`, ...parameters);
  }

  entry({ kind, id, time }: EntryKey): Entry {
    const { store, book, items } = this.parts;
    if (kind === "note") return noteEntry(this.notes.get(id));
    if (kind === "scan") return scanEntry(book.get(id));
    const sql = kind === "failure" ? "SELECT uid AS text FROM items" : "SELECT detail AS text FROM audit";
    const { text } = store.get<{ text: string }>(`${sql} WHERE id = ?`, id)!;
    return kind === "failure" ? failureEntry(items.get(text)!) : suspensionEntry(time, text);
  }

  #sessions(scope: Scope, of?: string): BlSession[] {
    return this.parts.blsessions.list().filter((one) => maySee(scope, one) && one.proposal === (of ?? one.proposal));
  }

  #listing(scope: Scope, proposal: string, kinds: readonly Entry["kind"][]): Listing {
    const sessions = this.#sessions(scope, proposal);
    const seesAll = maySee(scope, { sessionid: null });
    const loose = seesAll ? this.#spansWithoutSession(proposal) : [];
    const spans = [...loose, ...sessions.map((session) => this.#spanOf(session))];
    const lists = [loose, spans, kinds].map((list) => JSON.stringify(list));
    const parameters = [
      proposal,
      JSON.stringify(sessions.map(({ sessionid }) => sessionid)),
      Number(seesAll),
      ...lists,
    ];
    return { columns: "*", from: KEYS, order: "time DESC, id DESC", parameters };
  }

  /** Its dates, and as much longer as its queue ran on. */
  #spanOf({ sessionid, startdate, enddate }: BlSession): Span {
    const { store, book } = this.parts;
    const { last } = store.get<{ last: number | null }>(
      "SELECT max(scanid) AS last FROM scans WHERE sessionid = ?",
      sessionid,
    )!;
    return [startdate, Math.max(enddate, last === null ? 0 : book.get(last).end_timestamp ?? EVER)];
  }

  /** Outside a session, a proposal is at work from the scan before each run of its own to the scan after. */
  #spansWithoutSession(proposal: string): Span[] {
    const { store, book } = this.parts;
    const sql = `SELECT scanid FROM scans WHERE ${sessionless("?")} ORDER BY scanid`;
    const own = new Set(store.all<{ scanid: number }>(sql, proposal).map(({ scanid }) => scanid));
    if (proposal === this.saving) own.add(book.lastId + 1);
    const spans: Span[] = [];
    for (const scanid of own) {
      if (!own.has(scanid - 1)) spans.push([this.#endOfScanBefore(scanid), EVER]);
      if (!own.has(scanid + 1)) spans.at(-1)![1] = book.after(scanid, 1)[0]?.start_timestamp ?? EVER;
    }
    return spans;
  }

  #endOfScanBefore(scanid: number): number {
    const sql = "SELECT body ->> 'end_timestamp' AS time FROM scans WHERE scanid < ? ORDER BY scanid DESC LIMIT 1";
    return this.parts.store.get<{ time: number | null }>(sql, scanid)?.time ?? 0;
  }
}
