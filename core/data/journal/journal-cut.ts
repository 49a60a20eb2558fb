// The part of a journal that was given up for its room, once the scan's file had it. Offsets stay as they were.
import * as v from "valibot";
import { unlessAbsent } from "../../base/files.ts";
import { recordOf } from "../../base/record.ts";

const Cut = v.object({
  version: v.literal(1),
  from: v.number(),
  to: v.number(),
  /** The points of each stream that lie before `to`. */
  counts: recordOf(v.string(), v.number()),
});
export type Cut = v.InferOutput<typeof Cut>;

const OPEN_TO_WRITE = 1;
const PUNCH_HOLE_AND_KEEP_SIZE = 3;

export function cutPathOf(journal: string): string {
  return `${journal}.cut`;
}

export function readCut(journal: string): Cut | undefined {
  const text = unlessAbsent(() => Deno.readTextFileSync(cutPathOf(journal)));
  return text === undefined ? undefined : v.parse(Cut, JSON.parse(text));
}

/** Frees the bytes of a cut, which must be on the disk by then. Only Linux can, and there not every file system. */
export async function punchHole(journal: string, from: number, to: number): Promise<void> {
  const libc = Deno.dlopen("libc.so.6", {
    open: { parameters: ["buffer", "i32"], result: "i32" },
    fallocate: { parameters: ["i32", "i32", "i64", "i64"], result: "i32", nonblocking: true },
    close: { parameters: ["i32"], result: "i32" },
  });
  const descriptor = libc.symbols.open(new TextEncoder().encode(`${journal}\0`), OPEN_TO_WRITE);
  try {
    const result = await libc.symbols.fallocate(descriptor, PUNCH_HOLE_AND_KEEP_SIZE, BigInt(from), BigInt(to - from));
    if (result !== 0) throw new Error("Its file system cannot free a part of a file.");
  } finally {
    libc.symbols.close(descriptor);
    libc.close();
  }
}
