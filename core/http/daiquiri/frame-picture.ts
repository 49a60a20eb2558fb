// A frame as a PNG, with the choices of the client's scanplot2d.
import { crc32 } from "node:zlib";
import { concatBytes } from "../../base/bytes.ts";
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
function rangeOf(values: Float64Array, { autoscale, norm }: Look): [number, number] {
  const finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), Infinity);
  const high = finite.reduce((a, b) => Math.max(a, b), -Infinity);
  if (autoscale !== "stddev3") return [autoscale === "none" && norm !== "log" ? 0 : low, high];
  const mean = finite.reduce((sum, value) => sum + value, 0) / finite.length;
  const spread = 3 * Math.sqrt(finite.reduce((sum, value) => sum + (value - mean) ** 2, 0) / finite.length);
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
  const values = new Float64Array(height * width).map((_, index) =>
    norm(Number(frame[stride * (Math.floor(index / width) * columns + index % width)]))
  );
  const [low, high] = rangeOf(values, look);
  // Each line of a PNG starts with the number of its filter, here none.
  const lines = new Uint8ClampedArray(height * (width + 1));
  values.forEach((value, index) => lines[index + Math.floor(index / width) + 1] = 255 * (value - low) / (high - low));
  const packed = await new Response(new Blob([lines]).stream().pipeThrough(new CompressionStream("deflate"))).bytes();
  return concatBytes([
    Uint8Array.fromHex("89504e470d0a1a0a"),
    // Eight bits for a pixel, which is its place in the palette.
    section("IHDR", concatBytes([word(width), word(height), Uint8Array.of(8, 3, 0, 0, 0)])),
    section("PLTE", palette(look.lut)),
    section("IDAT", packed),
    section("IEND", new Uint8Array()),
  ]);
}
