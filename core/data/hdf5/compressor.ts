// One thread of the Compressors.
import { encoder, release } from "./chunk-filters.ts";
import { type Order, SLOT } from "./compressors.ts";

const encode = encoder();

function fulfil({ codec, chunk, elementBytes, state }: Order): void {
  let outcome = SLOT.failed;
  try {
    const result = encode(codec, chunk, elementBytes);
    new Uint8Array(chunk.buffer).set(result);
    outcome = result.length;
    release(result);
  } catch {
    /* The writer tries it again, and reports what it meets. */
  } finally {
    Atomics.store(state, 0, outcome);
    Atomics.notify(state, 0);
  }
}

(self as unknown as Worker).onmessage = ({ data }: MessageEvent<Order | Int32Array[]>) => {
  if (Array.isArray(data)) { for (const state of data) Atomics.store(state, 0, 0); }
  else fulfil(data);
};
