import { messageOf } from "../../base/errors.ts";
import type { GroupNode } from "../../model/tree.ts";
import { HeldByGimlet } from "../hdf5/locks.ts";
import type { OpenFile, OpenFiles } from "../hdf5/open-files.ts";
import { type TreeOptions, TreeWriter } from "./tree-writer.ts";

const TRIES = 25;
const WAIT_MS = 20;

/** What one scan adds to one master file. */
export interface MasterLinks {
  path: string;
  tree: GroupNode;
  options: TreeOptions & { guard?(): void };
}

/** A master file holds links alone. It is shared with other datasets, so it is opened only for a moment. */
export function holdsOnlyLinks(tree: GroupNode): boolean {
  return [...tree.children.values()].every((node) => node.type === "external_link");
}

/** Sample `a_b` with dataset `c` gives the same names as `a` with `b_c`. The later one's links get a suffix. */
function withFreeNames(file: OpenFile, tree: GroupNode): GroupNode {
  const children = [...tree.children].map(([name, node]) => {
    const isTaken = (candidate: string): boolean =>
      node.type === "external_link" && file.listing("").has(candidate) &&
      (file.h5.linkedFile(`/${candidate}`) ?? node.file) !== node.file;
    let free = name;
    for (let number = 2; isTaken(free); number++) free = `${name}_${number}`;
    return [free, node] as const;
  });
  return { ...tree, children: new Map(children) };
}

function linkInOne(files: OpenFiles, path: string, links: MasterLinks[], triesLeft: number): void {
  const { guard } = links[0]!.options;
  try {
    const file = files.acquire(path, guard);
    try {
      for (const { tree, options } of links) {
        file.change(() => new TreeWriter(file, options).write(withFreeNames(file, tree), "closed"));
      }
    } finally {
      files.release(file);
    }
  } catch (error) {
    guard?.();
    if (error instanceof HeldByGimlet && triesLeft > 1) {
      // The writer of another dataset has it for a moment. Nothing else can run in the middle of finishing a scan.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, WAIT_MS);
      return linkInOne(files, path, links, triesLeft - 1);
    }
    const message = `The scan is saved, but a master file lacks its link. ${messageOf(error)}`;
    for (const { options } of links) options.warn(message);
  }
}

/** A master file that cannot be written costs a link, and must not cost the scan. */
export function linkInMasters(files: OpenFiles, links: readonly MasterLinks[]): void {
  for (const [path, same] of Map.groupBy(links, ({ path }) => path)) linkInOne(files, path, same, TRIES);
}
