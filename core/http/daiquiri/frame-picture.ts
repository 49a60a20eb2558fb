// A frame as a PNG, with the choices of the client's scanplot2d.
// @ts-types="@types/d3-color"
import { rgb } from "d3-color";
// @ts-types="@types/d3-scale-chromatic"
import * as d3 from "d3-scale-chromatic";
import { encodePng } from "../../base/png.ts";
import { eachInSlices, Slices } from "../../base/slices.ts";
import type { NumberArray } from "../../model/dtype.ts";

const gray = (place: number): string => rgb(255 * place, 255 * place, 255 * place).formatHex();

/** Each gives the colour at a place from 0 to 1. */
export const LUTS = {
  gray,
  gray_r: (place: number): string => gray(1 - place),
  viridis: d3.interpolateViridis,
  cividis: d3.interpolateCividis,
  magma: d3.interpolateMagma,
  inferno: d3.interpolateInferno,
  plasma: d3.interpolatePlasma,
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
  const colours = Array.from({ length: 256 }, (_, index) => rgb(LUTS[lut](index / 255)));
  return Uint8Array.from(colours.flatMap(({ r, g, b }) => [r, g, b]));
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
  async function* pixels(): AsyncGenerator<Uint8ClampedArray> {
    for (const row of values) {
      yield new Uint8ClampedArray(row.map((value) => 255 * (value - low) / (high - low)));
      await slices.pause();
    }
  }
  return await encodePng(pixels(), palette(look.lut));
}
