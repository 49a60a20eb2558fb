/**
 * Reads scan files as h5py does, during a scan or after it. Every name here is kept working in later releases.
 * @module
 */

export { openFile } from "./nexus/reading/local.ts";
export { RetryTimeoutError } from "./reader/session.ts";
export { zip } from "./reader/values.ts";

export type { Block, Value } from "./reader/backend.ts";
export type { Dataset } from "./reader/dataset.ts";
export type { DataFile, Group } from "./reader/group.ts";
export type { Selector } from "./reader/selection.ts";
export type { OpenOptions } from "./reader/session.ts";
