import type { Backend } from "../../model/reader/backend.ts";
import { type DataFile, openWith } from "../../model/reader/group.ts";
import type { OpenOptions } from "../../model/reader/file-session.ts";
import { zip } from "../../model/reader/values.ts";
import type { Host } from "./host.ts";

/**
 * Saved files below the data roots. It needs the `data` service.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ files, saving }) {
 *     const file = await files.open((await saving.get()).filename);
 *     return await file.keys();
 *   },
 * });
 * ```
 */
export interface DataFiles {
  /** Opens an HDF5 file by its whole path, to read it as with h5py. */
  open(path: string, options?: OpenOptions): Promise<DataFile>;
  /** Goes through several datasets in step, until the shortest ends. */
  zip: typeof zip;
}

/** `signal` ends the waits of every file that is opened without one of its own. */
export function dataFilesOf(host: Host, signal?: AbortSignal): DataFiles {
  const backend = ((request: unknown) => host("data.read", request)) as Backend;
  return { open: (path, options) => openWith(backend, path, { signal, ...options }), zip };
}
