const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Bob Jenkins's lookup3 hash, which is HDF5's checksum of its metadata. */
export function lookup3(bytes: Uint8Array): number {
  const padded = new Uint8Array(Math.ceil(bytes.length / 12) * 12);
  padded.set(bytes);
  const words = new DataView(padded.buffer);
  const state = new Int32Array(3).fill(0xdeadbeef + bytes.length);
  for (let at = 0; at < padded.length; at += 12) {
    for (let lane = 0; lane < 3; lane++) state[lane]! += words.getInt32(at + 4 * lane, true);
    if (at + 12 < padded.length) {
      [4, 6, 8, 16, 19, 4].forEach((bits, round) => {
        const [target, next, source] = [round % 3, (round + 1) % 3, (round + 2) % 3];
        state[target] = (state[target]! - state[source]!) ^ rotate(state[source]!, bits);
        state[source]! += state[next]!;
      });
    } else {
      [14, 11, 25, 16, 4, 14, 24].forEach((bits, round) => {
        const [target, source] = [(round + 2) % 3, (round + 1) % 3];
        state[target] = (state[target]! ^ state[source]!) - rotate(state[source]!, bits);
      });
    }
  }
  return state[2]! >>> 0;
}
