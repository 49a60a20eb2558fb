import { crc32, deflateSync } from "node:zlib";

function chunk(type: string, content: Uint8Array): Uint8Array {
  const bytes = new Uint8Array(content.length + 12);
  const view = new DataView(bytes.buffer);
  view.setUint32(0, content.length);
  bytes.set(new TextEncoder().encode(type), 4);
  bytes.set(content, 8);
  view.setUint32(bytes.length - 4, crc32(bytes.subarray(4, -4)));
  return bytes;
}

/** A frame as a grey picture. `white` is the count that is shown as white; the default is the frame's highest. */
export async function toPng(
  frame: ArrayLike<number | bigint>,
  [height = 1, width = 1]: readonly number[],
  white?: number,
): Promise<Uint8Array> {
  let highest = white ?? 1;
  for (let index = 0; white === undefined && index < frame.length; index++) {
    highest = Math.max(highest, Number(frame[index]));
  }
  // Each row starts with a 0, for no filter. The square root brings out what is faint.
  const rows = new Uint8ClampedArray(height * (width + 1));
  for (let index = 0; index < frame.length; index++) {
    rows[index + Math.floor(index / width) + 1] = 255 * Math.sqrt(Number(frame[index]) / highest);
  }
  const header = new DataView(new ArrayBuffer(13));
  header.setUint32(0, width);
  header.setUint32(4, height);
  header.setUint8(8, 8);
  const parts = [
    Uint8Array.of(0x89, 0x50, 0x4e, 0x47, 0x0d, 0x0a, 0x1a, 0x0a),
    chunk("IHDR", new Uint8Array(header.buffer)),
    chunk("IDAT", deflateSync(new Uint8Array(rows.buffer))),
    chunk("IEND", new Uint8Array()),
  ];
  return await new Blob(parts as BlobPart[]).bytes();
}
