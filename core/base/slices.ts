// Long work on the agent's thread is done in slices, so that a Stop which arrives meanwhile is served between two.
import { concatBytes } from "./bytes.ts";

const SLICE_MS = 1;

/**
 * While it has work, the runtime looks at its sockets and pipes only once in 61 turns of its loop (Tokio's
 * `event_interval`). So a pause of one turn would leave a request unread for 61 slices. An empty turn takes some 10 µs.
 */
const TURNS_PER_PAUSE = 64;

/** So many bytes are copied, summed or sent in a fraction of a slice. */
export const PIECE_BYTES = 1 << 18;

/** Tasks that run side by side can share one, and then share each slice. */
export class Slices {
  #began = performance.now();
  #paused?: Promise<void>;

  /** Await it often. It lets other work in once the present slice is used up. */
  pause(): Promise<void> | undefined {
    if (performance.now() - this.#began < SLICE_MS) return undefined;
    return this.#paused ??= this.#letOthersIn();
  }

  async #letOthersIn(): Promise<void> {
    for (let turn = 0; turn < TURNS_PER_PAUSE; turn++) await new Promise((resolve) => setImmediate(resolve));
    this.#began = performance.now();
    this.#paused = undefined;
  }
}

export async function eachInSlices<T>(
  items: Iterable<T>,
  visit: (item: T) => unknown,
  slices = new Slices(),
): Promise<void> {
  for (const item of items) {
    visit(item);
    const pause = slices.pause();
    if (pause) await pause;
  }
}

export async function mapInSlices<T, R>(items: Iterable<T>, map: (item: T) => R, slices?: Slices): Promise<R[]> {
  const results: R[] = [];
  await eachInSlices(items, (item) => results.push(map(item)), slices);
  return results;
}

/** The same bytes, as views of at most `PIECE_BYTES`. */
export function* piecesOf(parts: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const part of parts) {
    for (let at = 0; at < part.length; at += PIECE_BYTES) yield part.subarray(at, at + PIECE_BYTES);
  }
}

/** `concatBytes` for parts of any size. Filling new memory takes about a millisecond for each megabyte. */
export async function concatInSlices(parts: readonly Uint8Array[], slices?: Slices): Promise<Uint8Array> {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  if (parts.length === 1 || length <= PIECE_BYTES) return concatBytes(parts);
  const whole = new Uint8Array(length);
  let filled = 0;
  await eachInSlices(piecesOf(parts), (piece) => {
    whole.set(piece, filled);
    filled += piece.length;
  }, slices);
  return whole;
}
