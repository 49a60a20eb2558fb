/**
 * Reads scan files as h5py does, during a scan or after it. Every name here is kept working in later releases.
 * @module
 */

export { openFile } from "./data/reading/local.ts";
export { RetryTimeoutError } from "./model/reader/file-session.ts";
export { zip } from "./model/reader/values.ts";

export type { Block, Value } from "./model/reader/backend.ts";
export type { Dataset } from "./model/reader/dataset.ts";
export type { DataFile, Group } from "./model/reader/group.ts";
export type { Selector } from "./model/reader/selection.ts";
export type { OpenOptions } from "./model/reader/file-session.ts";
