import type { Host } from "./host.ts";

/** Saved files below the data roots. It needs the `data` service. */
export interface DataFiles {
  open(path: string): Promise<unknown>;
}

export function dataFilesOf(host: Host): DataFiles {
  return { open: async (path) => await host("data.open", { path }) };
}
