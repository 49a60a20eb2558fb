import type { Host } from "./host.ts";

/** Where the next scan will be saved. */
export interface SavingState {
  proposal?: string;
  sample?: string;
  dataset?: string;
  rootPath: string;
  filename: string;
  /** The file's path without its extension. */
  dataPath: string;
  imagesPath: string;
  writer: "nexus" | "null" | "external";
  values: Record<string, unknown>;
  properties: Record<string, unknown>;
  exists: { rootPath: boolean; filename: boolean };
}

/**
 * The data policy. Changing it needs the `saving` service, and applies from the next scan on.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ saving }) {
 *     await saving.newSample("lysozyme");
 *     return (await saving.newDataset("cold")).filename;
 *   },
 * });
 * ```
 */
export interface Saving {
  get(): Promise<SavingState>;
  getPath(): Promise<string>;
  /** Sets or adds values. One that is set to null returns to its default, or is removed. */
  set(values: Record<string, unknown>): Promise<SavingState>;
  newProposal(name?: string): Promise<SavingState>;
  endProposal(): Promise<SavingState>;
  newSample(name?: string, options?: { description?: string }): Promise<SavingState>;
  newCollection(name?: string, options?: { sample?: string; description?: string }): Promise<SavingState>;
  newDataset(name?: string | number, options?: { description?: string }): Promise<SavingState>;
  /** Runs a command that the site's policy defines. */
  command(name: string, args?: Record<string, unknown>): Promise<SavingState>;
  /** Creates the dataset's folder, and returns its path. */
  makeFolder(): Promise<string>;
}

export function savingOf(host: Host): Saving {
  const get = async (): Promise<SavingState> => await host("saving.get");
  const command: Saving["command"] = async (name, args = {}) => await host("saving.command", { name, args });
  return {
    get,
    command,
    getPath: async () => (await get()).rootPath,
    set: async (values) => await host("saving.set", { values }),
    newProposal: (name) => command("proposal", { name }),
    endProposal: () => command("end_proposal"),
    newSample: (name, options) => command("sample", { name, ...options }),
    newCollection: (name, options) => command("collection", { name, ...options }),
    newDataset: (name, options) => command("dataset", { name, ...options }),
    makeFolder: async () => await host("saving.makeFolder"),
  };
}
