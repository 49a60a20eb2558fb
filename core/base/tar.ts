// A tar archive in POSIX's pax form, which has no limit on a name or a size, made piece by piece.
const BLOCK = 512;

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text);

function header(type: "0" | "x", name: string, size: number, seconds: number): Uint8Array {
  const block = new Uint8Array(BLOCK);
  const octal = (value: number, digits: number): string =>
    (value < 8 ** digits ? value : 0).toString(8).padStart(digits, "0");
  const fields = { 0: name.replace(/[^ -~]/g, "_").slice(-99), 100: "0000644", 108: "0000000", 116: "0000000" };
  const more = {
    124: octal(size, 11),
    136: octal(seconds, 11),
    148: " ".repeat(8),
    156: type,
    257: "ustar",
    263: "00",
  };
  for (const [at, text] of Object.entries({ ...fields, ...more })) block.set(bytes(text), Number(at));
  block.set(bytes(`${octal(block.reduce((sum, byte) => sum + byte, 0), 6)}\0`), 148);
  return block;
}

/** A record starts with its own length, those digits included. */
function record(key: string, value: string | number): string {
  const rest = ` ${key}=${value}\n`;
  const size = bytes(rest).length;
  return `${size + String(size + String(size).length).length}${rest}`;
}

export interface TarMember {
  name: string;
  size: number;
  modified: Date;
  content: AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

export async function* tar(members: AsyncIterable<TarMember>): AsyncGenerator<Uint8Array> {
  const padding = (size: number): Uint8Array[] => size % BLOCK ? [new Uint8Array(BLOCK - size % BLOCK)] : [];
  for await (const { name, size, modified, content } of members) {
    const seconds = Math.max(0, Math.floor(modified.getTime() / 1000));
    const records = bytes(record("path", name) + record("size", size));
    yield* [header("x", "pax", records.length, seconds), records, ...padding(records.length)];
    yield header("0", name, size, seconds);
    let sent = 0;
    for await (const piece of content) {
      sent += piece.length;
      yield piece;
    }
    if (sent !== size) throw new Error(`${name} changed while it was read.`);
    yield* padding(size);
  }
  yield new Uint8Array(2 * BLOCK);
}
