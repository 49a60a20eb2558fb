import type { KeyValues, Store } from "../base/store/store.ts";
import { maySee, type Scope } from "../people/records/scope.ts";
import type { Item } from "./item.ts";

const MAX_CHARACTERS = 4000;

interface Stored {
  reason: string;
  /** The item whose clean-up has failed. The reason may quote that item's own words. */
  by?: { name: string; sessionid: number | null };
}

/** Reasons of two beamline sessions are for staff alone. */
function sharedBy(first: Stored["by"], second: Stored["by"]): Stored["by"] {
  return first && second && first.sessionid !== second.sessionid ? { ...first, sessionid: null } : first ?? second;
}

/** Why the queue runs nothing until a person has looked. It outlasts a restart. */
export class Hold {
  #kept: KeyValues<Stored>;
  #now?: Stored;

  constructor(store: Store) {
    this.#kept = store.keyValues("queue");
    this.#now = this.#kept.get("hold");
  }

  get reason(): string | null {
    return this.#now?.reason ?? null;
  }

  /** In words that this person may read. */
  reasonFor(scope: Scope): string | null {
    const by = this.#now?.by;
    return !by || maySee(scope, by) ? this.reason : `The clean-up of ${by.name} has failed. Staff can see why.`;
  }

  /** A later reason does not hide an earlier one that nobody has seen. */
  add(reason: string, item?: Item): void {
    const earlier = this.#now;
    if (earlier && (earlier.reason.includes(reason) || earlier.reason.length >= MAX_CHARACTERS)) return;
    const by = sharedBy(earlier?.by, item && { name: item.name, sessionid: item.origin.sessionid });
    this.#kept.set("hold", this.#now = { reason: earlier ? `${earlier.reason} ${reason}` : reason, by });
  }

  clear(): void {
    if (this.#now) this.#kept.set("hold", this.#now = undefined);
  }
}
