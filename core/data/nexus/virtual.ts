// The mappings of virtual datasets: frames that lie in several files, and a mesh's points as rows and columns.
import { elementCount } from "../../model/dtype.ts";
import type { Mapping, Slab } from "../../model/tree.ts";

/** HDF5 decodes every mapping each time that the dataset is opened. */
const MAX_SINGLE_POINTS = 20_000;

/** Whole points, from a selection along the leading axes. */
function points(start: number[], count: number[], pointShape: number[], stride = start.map(() => 1)): Slab {
  return {
    start: [...start, ...pointShape.map(() => 0)],
    count: [...count, ...pointShape],
    stride: [...stride, ...pointShape.map(() => 1)],
  };
}

export function sizeOfSlab({ count, block }: Slab): number {
  return elementCount(count) * elementCount(block ?? []);
}

export interface FramesFile {
  file: string;
  path: string;
  /** Its frames are the detector's from `first` up to `stop`. */
  first: number;
  stop: number;
}

/** The files' frames one after the other, without the `skipped` ranges, which are in order. */
export function joinFrames(files: FramesFile[], skipped: [number, number][], frameShape: number[]): Mapping[] {
  const mappings: Mapping[] = [];
  let [kept, gap] = [0, 0];
  for (const { file, path, first, stop } of files) {
    for (let frame = first; frame < stop;) {
      const [gapStart, gapStop] = skipped[gap] ?? [Infinity, Infinity];
      const count = Math.min(stop, gapStart) - frame;
      if (count > 0) {
        const from = points([frame - first], [count], frameShape);
        mappings.push({ file, path, from, to: points([kept], [count], frameShape) });
        kept += count;
      }
      frame = count > 0 ? frame + count : Math.max(frame, gapStop);
      if (count <= 0) gap++;
      // A gap may go on into the next file.
      if (frame > stop) gap--;
    }
  }
  return mappings;
}

/**
 * The first `measured` points of a flat dataset, as rows of `columns`. HDF5 has no steps backwards, so a row that was
 * measured backwards is mapped point by point, or in a large mesh column by column, which is slower to read whole.
 */
export function foldPoints(
  source: { file: string; path: string },
  { measured, columns, backAndForth }: { measured: number; columns: number; backAndForth: boolean },
  pointShape: number[],
): Mapping[] {
  const [whole, rest] = [Math.floor(measured / columns), measured % columns];
  const map = (from: Slab, to: Slab): Mapping[] => sizeOfSlab(to) ? [{ ...source, from, to }] : [];
  const run = (first: number, count: number): Slab => points([first], [count], pointShape);
  const backwards = (row: number, length: number): Mapping[] =>
    Array.from(
      { length },
      (_, at) => map(run(row * columns + at, 1), points([row, columns - 1 - at], [1, 1], pointShape)),
    ).flat();
  const forwards = (row: number, rows: number, length: number): Mapping[] =>
    map(run(row * columns, rows * length), points([row, 0], [rows, length], pointShape));
  const last = backAndForth && whole % 2 ? backwards(whole, rest) : forwards(whole, 1, rest);
  if (!backAndForth) return [...forwards(0, whole, columns), ...last];
  const odd = Math.floor(whole / 2);
  const byColumn = odd * columns > MAX_SINGLE_POINTS && odd > 1;
  const rows = Array.from(
    { length: whole },
    (_, row) => row % 2 ? byColumn ? [] : backwards(row, columns) : forwards(row, 1, columns),
  );
  const turned = Array.from({ length: byColumn ? columns : 0 }, (_, at) =>
    map(
      points([columns + at], [odd], pointShape, [2 * columns]),
      points([1, columns - 1 - at], [odd, 1], pointShape, [2, 1]),
    ));
  return [...rows.flat(), ...turned.flat(), ...last];
}
