// What the saving needs of the store, and a stand-in that reads the real one and writes only to memory.

export interface Kept<Value> {
  get(key: string): Value | undefined;
  set(key: string, value: Value | undefined): void;
}

export interface Keeper {
  keyValues<Value>(scope: string): Kept<Value>;
  transaction(changes: () => unknown): Promise<unknown>;
}

export function scratchOver(real: Keeper): Keeper {
  return {
    transaction: (changes) => Promise.try(changes),
    keyValues<Value>(scope: string): Kept<Value> {
      const [stored, written] = [real.keyValues<Value>(scope), new Map<string, Value | undefined>()];
      return {
        get: (key) => written.has(key) ? written.get(key) : stored.get(key),
        set: (key, value) => void written.set(key, value),
      };
    },
  };
}
