// Several weighted sums of the same values. JavaScript has no vector instructions, and takes four times as long.

/** weighted-sums.wat, compiled. Its test prints the new text after an edit. */
export const COMPILED =
  "AGFzbQEAAAABDQJgA39/fwBgAnt/AXsCDwEDZW52Bm1lbW9yeQIAAQMDAgABBwcBA3N1bQAACpkCAuIBAgF/B3sDQANAIAP9AAQAIQQgBSAEIA" +
  "H9AAQA/eYB/eQBIQUgBiAEIAH9AAQQ/eYB/eQBIQYgByAEIAH9AAQg/eYB/eQBIQcgCCAEIAH9AAQw/eYB/eQBIQggCSAEIAH9AARA/eYB/eQB" +
  "IQkgCiAEIAH9AARQ/eYB/eQBIQogAUHgAGohASADQRBqIQMgA0H/AHENAAsgBSACQQBqEAEhBSAGIAJBEGoQASEGIAcgAkEgahABIQcgCCACQT" +
  "BqEAEhCCAJIAJBwABqEAEhCSAKIAJB0ABqEAEhCiADIABJDQALCzMAIAEgAf0ABAAgAP1fIAD9HQH9Ev1f/fAB/fAB/QsEAP0MAAAAAAAAAAAA" +
  "AAAAAAAAAAs=";

/** The values in a vector, those in a run, and the sums that one call works out. */
const LANES = 4;
const RUN = 32;
const GROUP = 6;

const PAGE_BYTES = 65_536;

/** It multiplies in float32. So a sum is right to a millionth of its terms, far below the noise of their counts. */
export class WeightedSums {
  /** The caller fills these in. */
  readonly values: Float32Array;

  #count: number;
  #valueBytes: number;
  #parts: Float64Array;
  #sum: (end: number, weights: number, parts: number) => void;

  /** `weights` has one array for each sum, and all have the same length. */
  constructor(weights: Float64Array[]) {
    const { length } = weights[0]!;
    const padded = Math.ceil(length / RUN) * RUN;
    this.#count = weights.length;
    this.#valueBytes = padded * Float32Array.BYTES_PER_ELEMENT;
    const partsAt = (1 + Math.ceil(weights.length / GROUP) * GROUP) * this.#valueBytes;
    const bytes = partsAt + 2 * GROUP * Float64Array.BYTES_PER_ELEMENT;
    const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });
    const all = new Float32Array(memory.buffer);
    weights.forEach((row, index) => {
      const start = (1 + index - index % GROUP) * padded + index % GROUP * LANES;
      for (let at = 0; at < length; at++) all[start + (at - at % LANES) * GROUP + at % LANES] = row[at]!;
    });
    const code = new WebAssembly.Module(Uint8Array.fromBase64(COMPILED));
    this.#sum = new WebAssembly.Instance(code, { env: { memory } }).exports.sum as () => void;
    this.values = all.subarray(0, length);
    this.#parts = new Float64Array(memory.buffer, partsAt, 2 * GROUP);
  }

  sums(): number[] {
    const parts = this.#parts;
    const sums = new Array<number>(this.#count);
    for (let first = 0; first < this.#count; first += GROUP) {
      this.#sum(this.#valueBytes, (1 + first) * this.#valueBytes, parts.byteOffset);
      for (let index = 0; index < GROUP; index++) {
        if (first + index < this.#count) sums[first + index] = parts[2 * index]! + parts[2 * index + 1]!;
        parts[2 * index] = parts[2 * index + 1] = 0;
      }
    }
    return sums;
  }
}
