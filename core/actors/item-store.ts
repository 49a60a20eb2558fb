import type { Page, Rows } from "../base/listing.ts";
import { listing, type Scope, visibleIn } from "../people/records/scope.ts";
import type { Store } from "../base/store/store.ts";
import { decodeText, encodeText } from "../base/wire/codec.ts";
import type { Item, ItemStatus } from "./item.ts";

type Row = { body: string };
const itemOf = ({ body }: Row): Item => decodeText(body);

/** The queue's items on disk, waiting or long ended. */
export class ItemStore {
  constructor(private readonly store: Store) {}

  /** An item that has ended gets the highest id, so the history is in the order of the ends, whatever the clock did. */
  save(...items: Item[]): void {
    const sql = "INSERT INTO items (uid, status, sessionid, body) VALUES (?, ?, ?, ?) " +
      "ON CONFLICT DO UPDATE SET status = excluded.status, body = excluded.body, " +
      "id = iif(excluded.status IN ('queued', 'running'), id, (SELECT max(id) + 1 FROM items))";
    this.store.transaction(() => {
      for (const item of items) this.store.run(sql, item.uid, item.status, item.origin.sessionid, encodeText(item));
    });
  }

  remove(items: Item[]): void {
    this.store.transaction(() => items.forEach(({ uid }) => this.store.run("DELETE FROM items WHERE uid = ?", uid)));
  }

  get(uid: string): Item | undefined {
    const row = this.store.get<Row>("SELECT body FROM items WHERE uid = ?", uid);
    return row && itemOf(row);
  }

  withStatus(status: ItemStatus): Item[] {
    return this.store.all<Row>("SELECT body FROM items WHERE status = ?", status).map(itemOf);
  }

  /** The items that have ended, the last to end first. */
  history(scope: Scope, page: Page): Rows<Item> {
    const ended = ["status NOT IN ('queued', ?)", "running"] satisfies [string, string];
    const visible = visibleIn(scope);

    const known = visible[1] === undefined
      ? this.store.sizeOf("items") - this.store.count("items WHERE status IN ('queued', 'running')")
      : undefined;
    const selection = listing("body", "items", [ended, visible], ["id"], { order: "desc" });
    const { total, rows } = this.store.page<Row>(selection, page, known);
    return { total, rows: rows.map(itemOf) };
  }
}
