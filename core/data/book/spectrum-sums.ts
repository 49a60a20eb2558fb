// Sums over a scan's spectra. One block is in memory at a time, and one call reads few, however long the scan is.
import { Slices } from "../../base/slices.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { ElementFit } from "../../model/fluorescence/element-fit.ts";
import type { ScanRecord } from "./scan-book.ts";
import type { ScanReader } from "./scan-reader.ts";

const BLOCKS_PER_CALL = 8;
const POINTS_PER_CALL = 1 << 20;
const FITS_PER_CALL = 1 << 14;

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

export interface FittedDetector {
  stretch: Stretch;
  fit: ElementFit;
  /** The channels that its areas are divided by. */
  divisors: string[];
}

/** For each point, the product of some channels. It ends with the shortest. */
async function products(reader: ScanReader, { scan, start, stop }: Stretch, channels: string[]): Promise<Float64Array> {
  let values = new Float64Array(stop - start).fill(1);
  for (const channel of channels) {
    const { count, data } = await reader.read(scan, channel, start, start + values.length);
    values = values.subarray(0, count).map((value, point) => value * Number(data[point]));
  }
  return values;
}

/** For each point, the areas of the elements at the places `wanted`, added up over the detectors. */
export async function elementAreas(reader: ScanReader, detectors: FittedDetector[], wanted: number[]): Promise<Sums> {
  const { start, stop } = detectors[0]!.stretch;
  let count = Math.max(0, Math.min(stop - start, FITS_PER_CALL));
  const values = new Float64Array(count * wanted.length);
  for (const { stretch, fit, divisors } of detectors) {
    const per = await products(reader, { ...stretch, stop: start + count }, divisors);
    let point = 0;
    count = await eachSpectrum(reader, { ...stretch, stop: start + per.length }, (data, offset) => {
      const areas = fit.areas(data.subarray(offset, offset + stretch.width), per[point]);
      wanted.forEach((element, place) => values[point * wanted.length + place]! += areas[element]!);
      point++;
    });
  }
  return { count, values: values.subarray(0, count * wanted.length) };
}
