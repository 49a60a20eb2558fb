// The parent, seen from one of our child processes.
import { writeAll } from "../bytes.ts";
import { FrameSplitter } from "./frames.ts";

const READ_BYTES = 256 << 10;

/** It keeps the streams' own methods, since a Worker gives its plugin others. */
export class Parent {
  #read = Deno.stdin.read.bind(Deno.stdin);
  #output = { writeSync: Deno.stdout.writeSync.bind(Deno.stdout) };
  #listening = true;

  /** `onGone` is called when the parent has ended, however it went. */
  constructor(private readonly onGone: () => void = () => Deno.exit(0)) {}

  send(frame: Uint8Array): void {
    try {
      writeAll(this.#output, frame);
    } catch {
      this.onGone();
    }
  }

  /** Hands over the parent's frames until it is gone, or `onFrame` calls `stopListening`. */
  async listen(onFrame: (frame: Uint8Array<ArrayBuffer>) => void): Promise<void> {
    const splitter = new FrameSplitter(onFrame);
    const buffer = new Uint8Array(READ_BYTES);
    while (this.#listening) {
      const read = await this.#read(buffer);
      if (read === null) return this.onGone();
      splitter.push(buffer.subarray(0, read));
    }
  }

  /** No read is left under way, so another thread can take the input over. */
  stopListening(): void {
    this.#listening = false;
  }
}
