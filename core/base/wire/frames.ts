import { Failure } from "../errors.ts";
import { formatBytes } from "../text.ts";

/** The largest message between processes: room for a 64-megapixel frame of 32-bit counts. */
const MAX_FRAME_BYTES = 320_000_000;

export function checkFrameSize(size: number): void {
  if (size <= MAX_FRAME_BYTES) return;
  const sizes = `${formatBytes(size)}, and the limit is ${formatBytes(MAX_FRAME_BYTES)}`;
  throw new Failure("too_large", `A message is ${sizes}. Send the data in smaller blocks.`);
}

/** Cuts a stream of bytes into the frames that `encode` made. Each frame gets memory of its own. */
export class FrameSplitter {
  #header = new Uint8Array(4);
  #target: Uint8Array<ArrayBuffer> = this.#header;
  #filled = 0;

  constructor(private readonly onFrame: (frame: Uint8Array<ArrayBuffer>) => void) {}

  push(bytes: Uint8Array): void {
    while (bytes.length > 0) {
      const taken = Math.min(bytes.length, this.#target.length - this.#filled);
      this.#target.set(bytes.subarray(0, taken), this.#filled);
      this.#filled += taken;
      bytes = bytes.subarray(taken);
      if (this.#filled === this.#target.length) this.#advance();
    }
  }

  #advance(): void {
    const full = this.#target;
    if (full !== this.#header) {
      [this.#target, this.#filled] = [this.#header, 0];
      return this.onFrame(full);
    }
    const size = new DataView(full.buffer).getUint32(0, true);
    if (size <= 8 || size % 8 !== 0 || size > MAX_FRAME_BYTES) throw new Error("It sent bytes that are no message.");
    this.#target = new Uint8Array(size);
    this.#target.set(full);
  }
}
