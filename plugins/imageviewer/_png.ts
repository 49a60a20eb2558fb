import { encodePng } from "gimlet/kit";

/** A frame as a grey picture. `white` is the count that is shown as white; the default is the frame's highest. */
export function toPng(
  frame: ArrayLike<number | bigint>,
  [height = 1, width = 1]: readonly number[],
  white?: number,
): Promise<Uint8Array> {
  let highest = white ?? 1;
  for (let index = 0; white === undefined && index < frame.length; index++) {
    highest = Math.max(highest, Number(frame[index]));
  }
  // The square root brings out what is faint.
  const greys = new Uint8ClampedArray(height * width);
  for (let index = 0; index < frame.length; index++) greys[index] = 255 * Math.sqrt(Number(frame[index]) / highest);
  return encodePng(Array.from({ length: height }, (_, y) => greys.subarray(y * width, (y + 1) * width)));
}
