// The record of what was done to each device.
import * as v from "valibot";
import { kindOf, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import type { Page, Rows } from "../base/listing.ts";
import type { Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";
import { deserialize, serialize } from "../base/wire/codec.ts";
import { listing, type Scope, visibleIn } from "../people/records/scope.ts";
import type { Device, Owner } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";

const MAX_TEXT = 1000;

const KINDS = [
  ...["move", "home", "set", "open", "close", "zero", "velocity", "command", "stop", "scan"] as const,
  ...["limits", "usual_velocity", "options"] as const,
] as const;
const OUTCOMES = ["running", "finished", "failed", "aborted", "refused", "interrupted"] as const;

/** One thing that is asked of a device. */
export interface Change {
  device: Device;
  kind: typeof KINDS[number];
  /** By default, what it reads now. */
  from?: SignalValue;
  to?: SignalValue;
  /** Of this move alone. */
  velocity?: number;
  /** The ends of the range that it sweeps on its way, where that is no straight one. */
  via?: number[];
}

const Value = v.nullable(SignalValue);
const Text = v.nullable(v.string());

export const ChangeRow = v.object({
  time: v.number(),
  ended: v.nullable(v.number()),
  kind: v.picklist(KINDS),
  from: Value,
  to: v.pipe(Value, v.description("The target, which in a scan is the last one")),
  reached: v.pipe(Value, v.description("What it read at the end")),
  velocity: v.nullable(v.number()),
  user: v.string(),
  actor: Text,
  item: Text,
  scanid: v.nullable(v.number()),
  outcome: v.picklist(OUTCOMES),
  error: Text,
});
type ChangeRow = v.InferOutput<typeof ChangeRow>;

/** Who is behind a change. */
export type Author = Pick<Owner, "user" | "actor" | "item" | "sessionid">;

interface Entry {
  id: number;
  device: Device;
  row: ChangeRow;
}

/** How a change has ended. It was `refused` if the driver never heard of it. */
export type End = (failure?: { error: unknown; refused?: boolean }) => void;

function stateOf({ value, shutterState }: Device): SignalValue | null {
  return value ?? shutterState ?? null;
}

export function commandText(command: string, args: unknown[]): string {
  return `${command}(${toJson(args).slice(1, -1)})`.slice(0, MAX_TEXT);
}

export class ChangeLog {
  #lastId: number;
  /** The entries of the scans that are running, by their owner. */
  #scans = new Map<Author, { entries: Map<Device, Entry>; scanid: number | null }>();
  /** A loop that is refused again and again makes one record. */
  #lastRefusal = new Map<Device, string>();

  constructor(private readonly store: Store) {
    this.#lastId = store.get<{ id: number | null }>("SELECT max(id) AS id FROM changes")!.id ?? 0;
  }

  /** Marks what the last run of the agent left open. */
  recover(): void {
    const open = "changes WHERE outcome = 'running'";
    if (this.store.count(open)) this.store.run("UPDATE changes SET outcome = 'interrupted' WHERE outcome = 'running'");
  }

  begin(changes: readonly Change[], author: Author): End {
    const scan = this.#scans.get(author);
    if (!scan) {
      const entries = changes.map((change) => this.#add(change, author, null));
      return (failure) => entries.forEach((entry) => this.#end(entry, failure));
    }
    for (const change of changes) {
      const entry = scan.entries.get(change.device);
      if (entry) entry.row.to = change.to ?? null;
      else scan.entries.set(change.device, this.#add({ ...change, kind: "scan" }, author, scan.scanid));
    }
    return () => {};
  }

  refuse(changes: readonly Change[], author: Author, error: unknown): void {
    const refusal = `${author.user} ${author.actor} ${author.item} ${messageOf(error)}`;
    const fresh = changes.filter(({ device }) => this.#lastRefusal.get(device) !== refusal);
    this.begin(fresh, author)({ error, refused: true });
    for (const { device } of fresh) this.#lastRefusal.set(device, refusal);
  }

  /** All that `author` does to a device during `scan` makes one record. The scan tells its id once it has one. */
  async asOne<T>(author: Author, scan: (identify: (scanid: number) => void) => Promise<T>): Promise<T> {
    if (this.#scans.has(author)) return await scan(() => {});
    const open = { entries: new Map<Device, Entry>(), scanid: null as number | null };
    this.#scans.set(author, open);
    let failure: { error: unknown } | undefined;
    try {
      return await scan((scanid) => open.scanid = scanid);
    } catch (error) {
      failure = { error };
      throw error;
    } finally {
      this.#scans.delete(author);
      for (const entry of open.entries.values()) this.#end(entry, failure);
    }
  }

  /** Newest first. A record belongs to the beamline session of whoever made the change. */
  async list({ name }: Device, scope: Scope, page: Page): Promise<Rows<ChangeRow>> {
    await this.store.tryFlush();
    const selection = listing("outcome, body", "changes", [["device = ?", name], visibleIn(scope)], ["id"], {
      order: "desc",
    });
    const { total, rows } = this.store.page<Pick<ChangeRow, "outcome"> & { body: string }>(selection, page);
    return { total, rows: rows.map(({ outcome, body }) => ({ ...deserialize<ChangeRow>(body), outcome })) };
  }

  #add({ device, kind, from, to, velocity }: Change, author: Author, scanid: number | null): Entry {
    const { user, actor = null, item = null, sessionid } = author;
    const row: ChangeRow = {
      ...{ time: unixNow(), ended: null, kind, from: from ?? stateOf(device), to: to ?? null, reached: null },
      ...{ velocity: velocity ?? null, user, actor, item, scanid, outcome: "running", error: null },
    };
    const id = ++this.#lastId;
    const sql = "INSERT INTO changes VALUES (?, ?, ?, ?, ?, ?)";
    this.store.run(sql, id, device.name, row.time, sessionid, row.outcome, serialize(row));
    this.#lastRefusal.delete(device);
    return { id, device, row };
  }

  #end({ id, device, row }: Entry, failure: Parameters<End>[0]): void {
    row.ended = unixNow();
    row.reached = stateOf(device);
    row.error = failure ? messageOf(failure.error).slice(0, MAX_TEXT) : null;
    if (!failure) row.outcome = "finished";
    else if (failure.refused) row.outcome = "refused";
    else row.outcome = kindOf(failure.error) === "aborted" ? "aborted" : "failed";
    this.store.run("UPDATE changes SET outcome = ?, body = ? WHERE id = ?", row.outcome, serialize(row), id);
  }
}
