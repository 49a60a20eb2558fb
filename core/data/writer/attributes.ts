import { isDeepStrictEqual } from "node:util";
import type { Attributes } from "../../model/tree.ts";
import type { Hdf5File } from "../hdf5/hdf5-file.ts";

/** Attributes of the root that follow the newest scan. The others stay as the first scan left them. */
const FOLLOWING = ["default", "file_update_time"];

export interface AttributeChange {
  /** What this writer has put there so far. */
  before: Attributes;
  after: Attributes;
  /** The node has just been made, and so has none. */
  isNew: boolean;
  /** The node is from an earlier attempt, which may have come further than we have. */
  mayBeAhead: boolean;
}

export function changeAttributes(h5: Hdf5File, path: string, change: AttributeChange): void {
  const { before, after, isNew, mayBeAhead } = change;
  const changed = Object.entries(after).filter(([name, value]) =>
    !before[name] || !isDeepStrictEqual(before[name], value)
  );
  const dropped = Object.keys(before).filter((name) => !(name in after));
  if (changed.length + dropped.length === 0) return;
  const present = isNew ? [] : h5.attributeNames(path);
  for (const name of dropped) if (present.includes(name)) h5.deleteAttribute(path, name);
  for (const [name, value] of changed) {
    if (present.includes(name)) {
      if (path ? mayBeAhead : !FOLLOWING.includes(name)) continue;
      h5.deleteAttribute(path, name);
    }
    h5.createAttribute(path, name, value);
  }
}
