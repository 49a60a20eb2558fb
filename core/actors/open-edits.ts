import { startTimer } from "../base/async.ts";
import type { Item } from "./item.ts";

/** A browser in the background renews a mark only once a minute. */
export const EDIT_SECONDS = 90;

/** The waiting items that someone is editing. A mark lapses, so that a page that is gone does not stall the night. */
export class OpenEdits {
  #cancels = new Map<Item, () => void>();

  constructor(private readonly onChange: () => void) {}

  has(item: Item): boolean {
    return this.#cancels.has(item);
  }

  set(item: Item, isOpen: boolean): void {
    const wasOpen = this.has(item);
    this.#cancels.get(item)?.();
    this.#cancels.delete(item);
    if (isOpen) this.#cancels.set(item, startTimer(EDIT_SECONDS * 1000, () => this.set(item, false)));
    if (isOpen !== wasOpen) this.onChange();
  }

  clear(): void {
    for (const item of [...this.#cancels.keys()]) this.set(item, false);
  }
}
