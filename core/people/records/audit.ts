import * as v from "valibot";
import type { Page, Rows } from "../../base/listing.ts";
import { unixNow } from "../../base/time.ts";
import { Id } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";
import { containing, listing } from "./scope.ts";

export const AuditEntry = v.object({
  id: Id,
  time: v.number(),
  user: v.string(),
  action: v.string(),
  detail: v.string(),
});

const MAX_DETAIL_CHARACTERS = 2000;

/** Who did what, and when. Entries are only ever added. */
export class Audit {
  constructor(private readonly store: Store) {}

  note(user: string, action: string, detail = ""): void {
    const cut = (text: string): string => text.slice(0, MAX_DETAIL_CHARACTERS).toWellFormed();
    this.store.run("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?)", unixNow(), cut(user), cut(action), cut(detail));
  }

  /** Newest first. */
  async list(query: Page & { s?: string }): Promise<Rows<v.InferOutput<typeof AuditEntry>>> {
    await this.store.tryFlush();
    const search = containing("user || ' ' || action || ' ' || detail", query.s);
    return this.store.page(listing("*", "audit", [search], ["id"], { order: "desc" }), query);
  }
}
