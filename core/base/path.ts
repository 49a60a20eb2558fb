// The one import of a path library, so that a swap to @std/path is this file.
import { isAbsolute, relative, sep } from "node:path";

export { basename, dirname, extname, isAbsolute, join, relative, resolve, sep } from "node:path";
export { fileURLToPath, pathToFileURL } from "node:url";

/** Whether `path` is `folder` or lies below it, going by the names alone. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way !== ".." && !way.startsWith(`..${sep}`) && !isAbsolute(way);
}
