// Sums over a scan's spectra. One block is in memory at a time, and one call reads few, however long the scan is.
import { Slices } from "../../base/slices.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { ScanRecord } from "./scan-book.ts";
import type { ScanReader } from "./scan-reader.ts";

const BLOCKS_PER_CALL = 8;
const POINTS_PER_CALL = 1 << 20;

export interface Stretch {
  scan: ScanRecord;
  channel: string;
  /** The length of one spectrum. */
  width: number;
  start: number;
  stop: number;
}

/** `count` points from the start have been summed. The caller asks again for the rest. */
export interface Sums {
  count: number;
  values: Float64Array;
}

async function eachSpectrum(
  reader: ScanReader,
  { scan, channel, width, start, stop }: Stretch,
  visit: (data: NumberArray, offset: number) => void,
): Promise<number> {
  const slices = new Slices();
  let done = 0;
  for (let block = 0; block < BLOCKS_PER_CALL; block++) {
    const { count, data } = await reader.read(scan, channel, start + done, Math.min(stop, start + POINTS_PER_CALL));
    if (count === 0) break;
    for (let point = 0; point < count; point++) {
      visit(data, point * width);
      const pause = slices.pause();
      if (pause) await pause;
    }
    done += count;
  }
  return done;
}

/** For each point, the sum of the channels from `first` to `last`. */
export async function regionSums(reader: ScanReader, stretch: Stretch, [first, last]: [number, number]): Promise<Sums> {
  const sums = new Float64Array(Math.max(0, Math.min(stretch.stop - stretch.start, POINTS_PER_CALL)));
  let point = 0;
  const count = await eachSpectrum(reader, stretch, (data, offset) => {
    let sum = 0;
    for (let channel = first; channel <= last; channel++) sum += Number(data[offset + channel]);
    sums[point++] = sum;
  });
  return { count, values: sums.subarray(0, count) };
}

/** For each channel, the sum over the points. A point that is missing adds nothing. */
export async function summedSpectrum(reader: ScanReader, stretch: Stretch): Promise<Sums> {
  const values = new Float64Array(stretch.width);
  const count = await eachSpectrum(reader, stretch, (data, offset) => {
    for (let channel = 0; channel < values.length; channel++) values[channel]! += Number(data[offset + channel]) || 0;
  });
  return { count, values };
}
