// A store's small values, and a stand-in that reads the real ones and writes only to memory.

export interface Kept<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value | undefined): void;
  keys(): string[];
  count(): number;
}

export interface Keeper {
  keyValues<Value>(scope: string): Kept<Value>;
  transaction(changes: () => unknown): Promise<unknown>;
}

/** `written` has each value under its scope and key. */
export function scratchOver(real: Keeper, written = new Map<string, unknown>()): Keeper {
  return {
    transaction: (changes) => Promise.try(changes),
    keyValues<Value>(scope: string): Kept<Value> {
      const stored = real.keyValues<Value>(scope);
      const prefix = `${scope}/`;
      function keys(): string[] {
        const unchanged = stored.keys().filter((key) => !written.has(prefix + key));
        const set = [...written].filter(([name, value]) => name.startsWith(prefix) && value !== undefined);
        return [...unchanged, ...set.map(([name]) => name.slice(prefix.length))].sort();
      }
      return {
        get: (key) => written.has(prefix + key) ? written.get(prefix + key) as Value : stored.get(key),
        set: (key, value) => void written.set(prefix + key, value),
        keys,
        count: () => keys().length,
      };
    },
  };
}
