// What the saving needs of the store, and a stand-in that reads the real one and writes only to memory.

export interface Kept<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value | undefined): void;
}

export interface Keeper {
  keyValues<Value>(scope: string): Kept<Value>;
  transaction(changes: () => unknown): Promise<unknown>;
}

/** `written` has each value under its scope and key. */
export function scratchOver(real: Keeper, written: Map<string, unknown>): Keeper {
  return {
    transaction: (changes) => Promise.try(changes),
    keyValues<Value>(scope: string): Kept<Value> {
      const stored = real.keyValues<Value>(scope);
      return {
        get: (key) => written.has(`${scope}/${key}`) ? written.get(`${scope}/${key}`) as Value : stored.get(key),
        set: (key, value) => void written.set(`${scope}/${key}`, value),
      };
    },
  };
}
