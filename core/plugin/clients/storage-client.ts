import type { Host } from "./host.ts";

/**
 * Small values that a component and its actors share, and that survive restarts.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ storage }) {
 *     await storage.set("runs", (await storage.get<number>("runs") ?? 0) + 1);
 *   },
 * });
 * ```
 */
export interface Storage {
  get<T = unknown>(key: string): Promise<T | undefined>;
  /** Setting undefined removes the key. */
  set(key: string, value: unknown): Promise<void>;
  keys(): Promise<string[]>;
}

export function storageOf(host: Host): Storage {
  return {
    get: async (key) => await host("storage.get", { key }),
    set: async (key, value) => await host("storage.set", { key, value }),
    keys: async () => await host("storage.keys"),
  };
}
