import * as v from "valibot";
import { Topic } from "../../base/async.ts";
import type { Page, Rows } from "../../base/listing.ts";
import { unixNow } from "../../base/time.ts";
import { type DataCollection, type DataCollectionFields, Id } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";
import { deserialize, serialize } from "../../base/wire/codec.ts";
import { type Condition, found, listedIn, listing, ONE, type Query, type Scope, visibleIn } from "./scope.ts";

export const DataCollectionGroup = v.object({
  datacollectiongroupid: Id,
  sessionid: v.nullable(Id),
  sampleid: v.nullable(Id),
  experimenttype: v.string(),
});
type Group = v.InferOutput<typeof DataCollectionGroup>;

export const RUN_STATUSES = ["Successful", "Failed", "Aborted"] as const;
type RunStatus = typeof RUN_STATUSES[number];

interface Filter {
  sampleid?: number;
  subsampleid?: number;
  datacollectiongroupid?: number;
  status?: RunStatus;
}

/** What each run of an actor has collected, for whatever processes it later. */
export class DataCollections {
  /** The start of each collection whose actor has asked for that, and then its end. */
  readonly announcements = new Topic<{ event: "start" | "end"; datacollectionid: number; sessionid: number | null }>();
  #announced = new Map<number, number | null>();

  constructor(private readonly store: Store) {}

  /** Starts a collection in a group of its own, and returns its id. */
  async begin(
    { sessionid, sampleid, experimenttype }: Omit<Group, "datacollectiongroupid">,
    subsampleid: number | null,
  ): Promise<number> {
    const [, id] = await this.store.transaction(() => {
      this.store.run("INSERT INTO datacollectiongroups VALUES (NULL, ?, ?, ?)", sessionid, sampleid, experimenttype);
      // The subsample may have been removed while the item was waiting.
      const subsample = "(SELECT subsampleid FROM subsamples WHERE subsampleid = ?)";
      const sql = `INSERT INTO datacollections VALUES (NULL, last_insert_rowid(), ${subsample}, NULL, ?, NULL, '{}')`;
      this.store.run(sql, subsampleid, unixNow());
    });
    return id!;
  }

  /** With `ifUnset`, what is already there stays. */
  update(id: number, fields: DataCollectionFields, ifUnset = false): void {
    const body = ifUnset ? "json_patch(?, body)" : "json_patch(body, ?)";
    this.store.run(`UPDATE datacollections SET body = ${body} WHERE datacollectionid = ?`, serialize(fields), id);
  }

  /** Says that a collection is described well enough for its processing to begin. Once is enough. */
  announce(id: number, sessionid: number | null): void {
    if (this.#announced.has(id)) return;
    this.#announced.set(id, sessionid);
    this.announcements.emit({ event: "start", datacollectionid: id, sessionid });
  }

  end(id: number, runstatus: RunStatus): void {
    const sql = "UPDATE datacollections SET runstatus = ?, endtime = ? WHERE datacollectionid = ?";
    const stored = this.store.run(sql, runstatus, unixNow(), id);
    const sessionid = this.#announced.get(id) ?? null;
    if (!this.#announced.delete(id)) return;
    stored.then(() => this.announcements.emit({ event: "end", datacollectionid: id, sessionid }));
  }

  list(scope: Scope, query: Query & Page & Filter): Rows<DataCollection> {
    return this.#select([
      ...listedIn(scope),
      ["sampleid = ?", query.sampleid],
      ["subsampleid = ?", query.subsampleid],
      ["datacollectiongroupid = ?", query.datacollectiongroupid],
      ["runstatus = ?", query.status],
    ], query);
  }

  get(scope: Scope, id: number): DataCollection {
    return found(this.#select([visibleIn(scope), ["datacollectionid = ?", id]], ONE).rows[0], "data collection", id);
  }

  groups(scope: Scope, query: Query & Page): Rows<Group> {
    const orders = ["datacollectiongroupid", "experimenttype"];
    return this.store.page(listing("*", "datacollectiongroups", listedIn(scope), orders, query), query);
  }

  #select(conditions: Condition[], query: Query & Page): Rows<DataCollection> {
    const table = "datacollections JOIN datacollectiongroups USING (datacollectiongroupid)";
    const orders = ["datacollectionid", "starttime", "experimenttype", "duration", "runstatus"];
    const selection = listing("*, endtime - starttime AS duration", table, conditions, orders, query);
    const { total, rows } = this.store.page<DataCollection & { body: string }>(selection, query);
    return { total, rows: rows.map(({ body, ...row }) => ({ ...deserialize<DataCollectionFields>(body), ...row })) };
  }
}
