// PNG libraries compress a whole picture in one call, which would hold the agent's thread for 100 ms or more.
import { concatBytes } from "./bytes.ts";

type Row = Uint8Array | Uint8ClampedArray;

const word = (value: number): Uint8Array => Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);

/**
 * A PNG from rows of equal length, top first, with one byte for a pixel. That is its grey, or else its place in
 * `palette`, which has red, green and blue for each colour.
 */
export async function encodePng(rows: Iterable<Row> | AsyncIterable<Row>, palette?: Uint8Array): Promise<Uint8Array> {
  // Drivers load this file with the kit, and few of them make pictures.
  const { crc32, createDeflate } = await import("node:zlib");
  function chunk(name: string, ...content: Uint8Array[]): Uint8Array {
    const named = concatBytes([new TextEncoder().encode(name), ...content]);
    return concatBytes([word(named.length - 4), named, word(crc32(named))]);
  }
  // A CompressionStream would flush after each row, which makes the picture larger.
  const deflate = createDeflate();
  const packing = deflate.toArray();
  let [width, height] = [0, 0];
  try {
    for await (const row of rows) {
      if (height++ === 0) width = row.length;
      if (row.length !== width) throw new RangeError(`Row ${height} has ${row.length} pixels, and row 1 has ${width}.`);
      // Each row starts with the number of its filter, here none.
      const line = new Uint8Array(width + 1);
      line.set(row, 1);
      await new Promise((resolve) => deflate.write(line, resolve));
    }
  } finally {
    deflate.end();
  }
  if (!width) throw new RangeError("A picture needs at least one pixel.");
  return concatBytes([
    Uint8Array.fromHex("89504e470d0a1a0a"),
    chunk("IHDR", word(width), word(height), Uint8Array.of(8, palette ? 3 : 0, 0, 0, 0)),
    ...palette ? [chunk("PLTE", palette)] : [],
    chunk("IDAT", ...await packing),
    chunk("IEND"),
  ]);
}
