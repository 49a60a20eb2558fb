// A frame as a PNG, with the choices of the client's scanplot2d.
import { buffer } from "node:stream/consumers";
import { crc32, createDeflate } from "node:zlib";
import { concatBytes } from "../../base/bytes.ts";
import { eachInSlices, Slices } from "../../base/slices.ts";
import type { NumberArray } from "../../model/dtype.ts";

/** Evenly spaced stops. All but the greys are matplotlib's scales of those names, which are in the public domain. */
export const LUTS = {
  gray: "000000 ffffff",
  gray_r: "ffffff 000000",
  viridis: "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
  cividis: "00224e 1a386f 434e6c 61656f 7d7c78 9b9476 bcae6c dec958 fee838",
  magma: "000004 1d1147 51127c 832681 b73779 e75263 fc8961 fec488 fcfdbf",
  inferno: "000004 210c4a 57106e 8a226a bc3754 e45a31 f98e09 f9cb35 fcffa4",
  plasma: "0d0887 4c02a1 7e03a8 aa2395 cc4778 e66c5c f89540 fdc527 f0f921",
};

export const NORMS = { linear: (value: number): number => value, log: Math.log, arcsinh: Math.asinh, sqrt: Math.sqrt };
export const AUTOSCALES = ["none", "minmax", "stddev3"] as const;

/** The picture is made on the API's own thread, so a larger frame is thinned to this. */
const MAX_SIDE = 1024;

export interface Look {
  lut: keyof typeof LUTS;
  norm: keyof typeof NORMS;
  autoscale: typeof AUTOSCALES[number];
}

function palette(lut: Look["lut"]): Uint8Array {
  const stops = LUTS[lut].split(" ").map((hex) => Uint8Array.fromHex(hex));
  return Uint8Array.from({ length: 3 * 256 }, (_, index) => {
    const place = Math.floor(index / 3) * (stops.length - 1) / 255;
    const channel = (stop: number): number => stops[stop]![index % 3]!;
    return Math.round(channel(Math.floor(place)) * (1 - place % 1) + channel(Math.ceil(place)) * (place % 1));
  });
}

/** The values that are drawn as the two ends of the scale. Without autoscaling it starts at no counts. */
async function rangeOf(rows: Float64Array[], { autoscale, norm }: Look, slices: Slices): Promise<[number, number]> {
  const eachFinite = (visit: (value: number) => void): Promise<void> =>
    eachInSlices(rows, (row) => row.forEach((value) => Number.isFinite(value) && visit(value)), slices);
  const all = { low: Infinity, high: -Infinity, count: 0, sum: 0, squares: 0 };
  await eachFinite((value) => {
    all.low = Math.min(all.low, value);
    all.high = Math.max(all.high, value);
    all.count++;
    all.sum += value;
  });
  const { low, high, count, sum } = all;
  if (autoscale !== "stddev3") return [autoscale === "none" && norm !== "log" ? 0 : low, high];
  const mean = sum / count;
  await eachFinite((value) => all.squares += (value - mean) ** 2);
  const spread = 3 * Math.sqrt(all.squares / count);
  return [Math.max(low, mean - spread), Math.min(high, mean + spread)];
}

function section(name: string, content: Uint8Array): Uint8Array {
  const named = concatBytes([new TextEncoder().encode(name), content]);
  return concatBytes([word(content.length), named, word(crc32(named))]);
}

function word(value: number): Uint8Array {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

export async function framePicture(
  frame: NumberArray,
  [rows = 1, columns = 1]: number[],
  look: Look,
): Promise<Uint8Array> {
  const stride = Math.ceil(Math.max(rows, columns) / MAX_SIDE);
  const height = Math.ceil(rows / stride);
  const width = Math.ceil(columns / stride);
  const norm = NORMS[look.norm];
  const slices = new Slices();
  const values = Array.from({ length: height }, () => new Float64Array(width));
  await eachInSlices(values.entries(), ([y, row]) => {
    for (let x = 0; x < width; x++) row[x] = norm(Number(frame[stride * (y * columns + x)]));
  }, slices);
  const [low, high] = await rangeOf(values, look, slices);
  // A CompressionStream would flush after each line, which makes the picture larger.
  const deflate = createDeflate();
  const packing = buffer(deflate);
  for (const row of values) {
    // Each line of a PNG starts with the number of its filter, here none.
    const line = new Uint8ClampedArray(width + 1);
    row.forEach((value, x) => line[x + 1] = 255 * (value - low) / (high - low));
    await new Promise((resolve) => deflate.write(line, resolve));
    await slices.pause();
  }
  deflate.end();
  const packed = await packing;
  return concatBytes([
    Uint8Array.fromHex("89504e470d0a1a0a"),
    // Eight bits for a pixel, which is its place in the palette.
    section("IHDR", concatBytes([word(width), word(height), Uint8Array.of(8, 3, 0, 0, 0)])),
    section("PLTE", palette(look.lut)),
    section("IDAT", packed),
    section("IEND", new Uint8Array()),
  ]);
}
