import { pythonJson } from "./python.ts";

/** A file, or one group of it, as h5py reads it. `path#` has a dataset's shape and type. */
export function dump(file, group = "/") {
  return pythonJson("support/dump.py", file, group);
}
