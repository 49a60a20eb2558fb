// Version 3.1.1 is one file, of which the bundler can leave nothing out.
// @ts-types="@types/d3-scale-chromatic"
import { interpolateInferno, interpolateViridis } from "d3-scale-chromatic";
import type { Layer } from "./map-grid.ts";
import { extentOf, type Span } from "./numbers.ts";

/** Gives the colour at a place from 0 to 1, as "#rrggbb". */
type Scale = (place: number) => string;

/** From black to a colour that has each primary in full or not at all. */
function upTo(colour: number): Scale {
  return (place) => `#${(colour / 255 * Math.round(255 * place)).toString(16).padStart(6, "0")}`;
}

export const SCALES = { viridis: interpolateViridis, inferno: interpolateInferno, grey: upTo(0xffffff) };
export type ScaleName = keyof typeof SCALES;

/** Evenly spaced, from low to high. */
export function coloursOf(scale: Scale, count: number): string[] {
  return Array.from({ length: count }, (_, index) => scale(index / (count - 1)));
}

/** 256 pixels, from low to high. */
function paletteOf(scale: Scale): Uint32Array {
  const bytes = new DataView(new ArrayBuffer(4 * 256));
  coloursOf(scale, 256).forEach((colour, index) => bytes.setUint32(4 * index, parseInt(`${colour.slice(1)}ff`, 16)));
  return new Uint32Array(bytes.buffer);
}

export const PRIMARIES = ["red", "green", "blue"];

/**
 * Paints one layer by a scale, or several as primaries, each from its lowest value to its highest unless `bounds` say
 * otherwise. NaN, which is also a point not yet taken, stays clear.
 */
export function painted(
  layers: Layer[],
  scale: ScaleName,
  log: boolean,
  bounds: number[] = [],
): { picture: HTMLCanvasElement; ranges: Span[] } {
  const { columns: width, rows: height } = layers[0]!.grid;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const floor = log ? 0 : -Infinity;
  const ranges = layers.map(({ grid: { values }, primary = 0 }): Span => {
    const [least, most] = extentOf(values, floor) ?? [1, 1];
    const [min, max] = [0, 1].map((end) => bounds[end]! > floor ? bounds[end] : undefined);
    // A bound beyond all of the data takes the other end along, or the scale would run backwards.
    const low = Math.min(min ?? least, max ?? Infinity);
    const high = max ?? Math.max(most, low);
    const palette = paletteOf(layers.length > 1 ? upTo(0xff0000 >> 8 * primary) : SCALES[scale]);
    const [from, to] = log ? [Math.log(low), Math.log(high)] : [low, high];
    const gain = to > from ? 255 / (to - from) : 0;
    for (let index = 0; index < pixels.length; index++) {
      const value = values[index]!;
      if (Number.isNaN(value)) continue;
      pixels[index]! |=
        palette[value <= low ? 0 : value >= high ? 255 : Math.round(((log ? Math.log(value) : value) - from) * gain)]!;
    }
    return [low, high];
  });
  const picture = Object.assign(document.createElement("canvas"), { width, height });
  picture.getContext("2d")!.putImageData(image, 0, 0);
  return { picture, ranges };
}
