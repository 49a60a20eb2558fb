// One run of the position capture, as the data port sends it: a header, frames of samples, and how it ended.
import { DeviceError, type FrameReader } from "gimlet/kit";

/** Scaled, since the last frame of a raw stream may be corrupt after an overrun. */
export const FORMAT = "XML FRAMED SCALED\n";

const MAX_HEADER_LINES = 1000;
const MAX_FRAME_BYTES = 64 << 20;
const BYTES = new Map([["double", 8], ["uint32", 4]]);

/** Each column by its field and capture, such as "INENC1.VAL Mean". */
export type Samples = Map<string, Float64Array>;

interface Layout {
  columns: { key: string; at: number; bytes: number }[];
  sampleBytes: number;
}

const malformed = (what: string): Error => new DeviceError(`The box's data cannot be read: ${what}.`);
const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** The server writes one element on each line, and chooses the order of the columns. */
async function readHeader(reader: FrameReader): Promise<Layout> {
  const layout: Layout = { columns: [], sampleBytes: 0 };
  let data: Record<string, string | undefined> = {};
  for (let line, lines = 0; (line = await reader.line()) !== ""; lines++) {
    if (lines > MAX_HEADER_LINES) throw malformed("its header has no end");
    const element = Object.fromEntries(line.matchAll(/ (\w+)="([^"]*)"/g).map(([, key, value]) => [key!, value!]));
    if (line.startsWith("<data ")) data = element;
    if (!line.startsWith("<field ")) continue;
    const bytes = BYTES.get(element.type!);
    if (!bytes) throw malformed(`${element.name} has the type ${element.type}`);
    layout.columns.push({ key: `${element.name} ${element.capture}`, at: layout.sampleBytes, bytes });
    layout.sampleBytes += bytes;
  }
  if (data.process !== "Scaled" || !layout.sampleBytes || Number(data.sample_bytes) !== layout.sampleBytes) {
    throw malformed("its header is not that of scaled samples");
  }
  if (data.missed !== "0") throw new DeviceError(`The box's first ${data.missed} samples were missed.`);
  return layout;
}

function columnsOf(frame: Uint8Array, { columns, sampleBytes }: Layout): Samples {
  const view = viewOf(frame);
  return new Map(columns.map(({ key, at, bytes }) => {
    const values = new Float64Array(frame.length / sampleBytes);
    for (let sample = 0, from = at; sample < values.length; sample++, from += sampleBytes) {
      values[sample] = bytes === 8 ? view.getFloat64(from, true) : view.getUint32(from, true);
    }
    return [key, values];
  }));
}

/** It throws unless the run ends well, with exactly so many samples. */
export async function* readRun(reader: FrameReader, expected: number): AsyncGenerator<Samples> {
  const layout = await readHeader(reader);
  const nextMark = async (): Promise<string> => String.fromCharCode(...await reader.bytes(4));
  let received = 0;
  let mark;
  while ((mark = await nextMark()) === "BIN ") {
    // The length includes the mark and itself.
    const length = viewOf(await reader.bytes(4)).getUint32(0, true) - 8;
    if (length < 0 || length > MAX_FRAME_BYTES || length % layout.sampleBytes) {
      throw malformed(`a frame has ${length} bytes, and a sample ${layout.sampleBytes}`);
    }
    received += length / layout.sampleBytes;
    if (received > expected) throw new DeviceError(`The box captured more than the ${expected} pulses of its line.`);
    if (length) yield columnsOf(await reader.bytes(length), layout);
  }
  const [, sent, reason] = mark === "END " && /^(\d+) (.+)$/.exec(await reader.line()) || [];
  if (!reason) throw malformed("a frame starts with neither BIN nor END");
  if (reason !== "Ok" || received !== expected || Number(sent) !== expected) {
    throw new DeviceError(`The box's capture ended after ${received} of ${expected} pulses, with "${reason}".`);
  }
}
