import { mapInSlices } from "../base/slices.ts";
import type { Page, Rows } from "../base/listing.ts";
import { listing, type Scope, visibleIn } from "../people/records/scope.ts";
import type { Parameter, Store } from "../base/store/store.ts";
import { Unstored } from "../base/store/unstored.ts";
import { deserialize, serialize } from "../base/wire/codec.ts";
import type { Item, ItemStatus } from "./item.ts";

type Row = { body: string };
const itemOf = ({ body }: Row): Item => deserialize(body);
const rowOf = (item: Item): Parameter[] => [item.uid, item.status, item.origin.sessionid, serialize(item)];

/** An item that has ended gets the highest id, so the history is in the order of the ends, whatever the clock did. */
const SAVE = "INSERT INTO items (uid, status, sessionid, body) VALUES (?, ?, ?, ?) " +
  "ON CONFLICT DO UPDATE SET status = excluded.status, body = excluded.body, " +
  "id = iif(excluded.status IN ('queued', 'running'), id, (SELECT max(id) + 1 FROM items))";

/** The queue's items on disk, waiting or long ended. */
export class ItemStore {
  #unstored = new Unstored<string, Item>();

  constructor(private readonly store: Store) {}

  /** Stores all of them, or rejects. */
  async save(items: Item[]): Promise<void> {
    const rows = await mapInSlices(items, rowOf);
    await this.store.transaction(() => rows.forEach((row) => this.store.run(SAVE, ...row)));
  }

  /** For what has happened to an item already. It is stored as soon as it can be. */
  note(item: Item): void {
    this.#unstored.set(item.uid, item, this.store.run(SAVE, ...rowOf(item)));
  }

  /** Deletes some, and stores the ends of others. */
  async remove(items: Item[], ended: Item[]): Promise<void> {
    const uids = JSON.stringify(items.map(({ uid }) => uid));
    const rows = await mapInSlices(ended, rowOf);
    await this.store.transaction(() => {
      this.store.run("DELETE FROM items WHERE uid IN (SELECT value FROM json_each(?))", uids);
      for (const row of rows) this.store.run(SAVE, ...row);
    });
  }

  get(uid: string): Item | undefined {
    if (this.#unstored.has(uid)) return this.#unstored.get(uid);
    const row = this.store.get<Row>("SELECT body FROM items WHERE uid = ?", uid);
    return row && itemOf(row);
  }

  withStatus(status: ItemStatus): Item[] {
    return this.store.all<Row>("SELECT body FROM items WHERE status = ?", status).map(itemOf);
  }

  /** The items that have ended, the last to end first. They are read one by one, since each may be large. */
  async history(scope: Scope, page: Page): Promise<Rows<Item>> {
    const ended = ["status NOT IN ('queued', ?)", "running"] satisfies [string, string];
    const visible = visibleIn(scope);

    const known = visible[1] === undefined
      ? this.store.sizeOf("items") - this.store.count("items WHERE status IN ('queued', 'running')")
      : undefined;
    const selection = listing("uid", "items", [ended, visible], ["id"], { order: "desc" });
    const { total, rows } = this.store.page<{ uid: string }>(selection, page, known);
    return { total, rows: await mapInSlices(rows, ({ uid }) => this.get(uid)!) };
  }
}
