import type { Layer } from "./map-grid.ts";
import { extentOf, type Span } from "./numbers.ts";

/** Evenly spaced stops. The first two are matplotlib's scales of those names, which are in the public domain. */
export const SCALES = {
  viridis: ["440154", "482878", "3e4989", "31688e", "26828e", "1f9e89", "35b779", "6ece58", "b5de2b", "fde725"],
  inferno: ["000004", "1b0c41", "4a0c6b", "781c6d", "a52c60", "cf4446", "ed6925", "fb9b06", "f7d13d", "fcffa4"],
  grey: ["000000", "ffffff"],
};
export type ScaleName = keyof typeof SCALES;

/** 256 pixels, from low to high. */
function paletteOf(colours: string[]): Uint32Array {
  const stops = colours.map((hex) => [0, 2, 4].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  const bytes = Uint8ClampedArray.from({ length: 1024 }, (_, index) => {
    const [part, place] = [index % 4, (index >> 2) / 255 * (stops.length - 1)];
    if (part === 3) return 255;
    const [below, above] = [stops[Math.floor(place)]![part]!, stops[Math.ceil(place)]![part]!];
    return below + (above - below) * (place % 1);
  });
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
    const palette = paletteOf(
      layers.length > 1 ? ["000000", "ff".padStart(2 + 2 * primary, "0").padEnd(6, "0")] : SCALES[scale],
    );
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
