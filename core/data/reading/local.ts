import { resolve } from "../../base/path.ts";
import type { Backend } from "../../model/reader/backend.ts";
import { type DataFile, openWith } from "../../model/reader/group.ts";
import type { OpenOptions } from "../../model/reader/file-session.ts";
import { Hdf5Reader, type Query } from "./hdf5-reader.ts";

/** h5wasm has one state for a whole thread, so all files share the one reader that is hooked into it. */
let loading: Promise<Hdf5Reader> | undefined;

async function answer(query: Query): Promise<unknown> {
  const reader = await (loading ??= Hdf5Reader.load());
  return (await reader.answer(query) as { answer: unknown }).answer;
}

/** Opens an HDF5 file, to read it as with h5py. The library runs in this thread. */
export function openFile(path: string, options?: OpenOptions): Promise<DataFile> {
  return openWith(answer as Backend, resolve(path), options);
}
