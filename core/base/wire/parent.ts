// The parent, seen from one of our child processes.
import { writeAll } from "../bytes.ts";
import { FrameSplitter } from "./frames.ts";

export function sendToParent(frame: Uint8Array): void {
  try {
    writeAll(Deno.stdout, frame);
  } catch {
    Deno.exit(0);
  }
}

/** Hands over the parent's frames, and ends this process when the parent is gone, however it went. */
export async function listenToParent(onFrame: (frame: Uint8Array<ArrayBuffer>) => void): Promise<never> {
  const splitter = new FrameSplitter(onFrame);
  const buffer = new Uint8Array(256 * 1024);
  for (let read; (read = await Deno.stdin.read(buffer)) !== null;) splitter.push(buffer.subarray(0, read));
  Deno.exit(0);
}
