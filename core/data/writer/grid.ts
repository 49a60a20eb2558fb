import { elementCount } from "../../model/dtype.ts";
import type { Literal } from "../../model/tree.ts";

/** Folds a mesh's points into its shape, slowest axis first. What was not measured is NaN. */
export function foldGrid(points: ArrayLike<number | bigint>, shape: number[], backAndForth: boolean): Literal {
  const data = new Float64Array(elementCount(shape)).fill(NaN);
  const width = shape.at(-1)!;
  for (let index = 0; index < Math.min(points.length, data.length); index++) {
    const [row, column] = [Math.floor(index / width), index % width];
    data[row * width + (backAndForth && row % 2 ? width - 1 - column : column)] = Number(points[index]);
  }
  return { shape, data };
}
