/** Values that are on their way into the database, so that a reader already sees them. */
export class Unstored<Key, Value> {
  /** Oldest first. A newer one may be refused while an older one is still waiting. */
  #versions = new Map<Key, { value: Value }[]>();

  /** Holds `value` until `written` has settled. */
  set(key: Key, value: Value, written: Promise<unknown>): void {
    const version = { value };
    const versions = this.#versions.get(key) ?? [];
    versions.push(version);
    this.#versions.set(key, versions);
    const forget = (): void => {
      versions.splice(versions.indexOf(version), 1);
      if (versions.length === 0) this.#versions.delete(key);
    };
    written.then(forget, forget);
  }

  has(key: Key): boolean {
    return this.#versions.has(key);
  }

  get(key: Key): Value | undefined {
    return this.#versions.get(key)?.at(-1)?.value;
  }

  keys(): Iterable<Key> {
    return this.#versions.keys();
  }
}
