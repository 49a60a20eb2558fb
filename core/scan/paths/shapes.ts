// Paths of two motors: a spiral, and the part of a grid that is inside an ellipse or a polygon.
import { Failure } from "../../base/errors.ts";
import { MAX_POINTS, type PartOf } from "./path-parts.ts";
import { furthestOf, oneSegment, type Path } from "./segments.ts";

/** A region's rows are worked out beforehand. For a polygon that is once for each of its edges. */
const MAX_ROWS = 100_000;
const MAX_CROSSINGS = 5_000_000;

/** From the centre outwards, with about `step` between the turns and between the points. */
export function spiral({ x, y, step }: PartOf<"spiral">): Path {
  const points = Math.floor(Math.PI * x.diameter * y.diameter / 4 / step ** 2) + 1;
  const at = (place: number): number[] => {
    // Equal areas make the radius, and so the angle, grow with the root of the count.
    const [angle, reach] = [Math.sqrt(4 * Math.PI * (place + 0.5)), Math.sqrt((place + 0.5) / points) / 2];
    return [x.centre + x.diameter * reach * Math.sin(angle), y.centre + y.diameter * reach * Math.cos(angle)];
  };
  const lastTurn = points > MAX_POINTS ? 0 : Math.min(points, Math.ceil(2 * Math.sqrt(Math.PI * points)) + 2);
  return oneSegment([x.motor, y.motor], points, lastTurn ? furthestOf(at, points - lastTurn, points) : [], at);
}

interface GridAxis {
  motor: string;
  low: number;
  step: number;
  count: number;
}

/** The columns of one row from `from` up to `to` that are inside. */
type Columns = [from: number, to: number];

function gridAxis({ motor, step }: { motor: string; step: number }, low: number, high: number): GridAxis {
  return { motor, low, step, count: Math.floor((high - low) / step + 1e-9) + 1 };
}

function region(x: GridAxis, y: GridAxis, snake = false, mostRows: number, inRow: (y: number) => Columns[]): Path {
  if (y.count > mostRows) {
    throw new Failure("invalid", `This region may have ${mostRows} rows, and has ${y.count}. Take a larger step.`);
  }
  const runs: { first: number; points: number; column: number; way: number; y: number }[] = [];
  let points = 0;
  for (let row = 0; row < y.count; row++) {
    const way = snake && row % 2 ? -1 : 1;
    const spans = inRow(y.low + row * y.step);
    for (const span of way > 0 ? spans : spans.reverse()) {
      const [from, to] = [Math.max(0, span[0]), Math.min(x.count, span[1])];
      if (to <= from) continue;
      runs.push({ first: points, points: to - from, column: way > 0 ? from : to - 1, way, y: y.low + row * y.step });
      points += to - from;
    }
  }
  if (points === 0) throw new Failure("invalid", "No point of the grid is inside the region. Take a smaller step.");
  const atOf = (run: typeof runs[number]) => (place: number) => [
    x.low + (run.column + run.way * (place - run.first)) * x.step,
    run.y,
  ];
  const endOf = (end: number): number => runs[end >> 1]!.first + (end % 2) * (runs[end >> 1]!.points - 1);
  const outermost = furthestOf((end) => atOf(runs[end >> 1]!)(endOf(end)), 0, 2 * runs.length).map(endOf);
  return {
    motors: [x.motor, y.motor],
    points,
    outermost,
    segmentOf(index) {
      let low = 0;
      for (let high = runs.length; high - low > 1;) {
        const middle = (low + high) >> 1;
        if (runs[middle]!.first <= index) low = middle;
        else high = middle;
      }
      const run = runs[low]!;
      return { first: run.first, points: run.points, at: atOf(run) };
    },
  };
}

/** A point on the rim is inside. */
export function ellipse({ x, y, snake }: PartOf<"ellipse">): Path {
  const [columns, rows] = [x, y].map((one) =>
    gridAxis(one, one.centre - one.diameter / 2, one.centre + one.diameter / 2)
  );
  return region(columns!, rows!, snake, MAX_ROWS, (height) => {
    const radius = x.diameter / 2 / x.step;
    const half = radius * Math.sqrt(Math.max(0, 1 - (2 * (height - y.centre) / y.diameter) ** 2));
    return [[Math.ceil(radius - half - 1e-9), Math.floor(radius + half + 1e-9) + 1]];
  });
}

/** A point on a left or lower edge is inside, so polygons that share an edge share no point. */
export function polygon({ x, y, vertices, snake }: PartOf<"polygon">): Path {
  const [columns, rows] = [x, y].map((one, axis) => {
    const places = vertices.map((vertex) => vertex[axis]!);
    return gridAxis(one, Math.min(...places), Math.max(...places));
  }) as [GridAxis, GridAxis];
  return region(columns, rows, snake, Math.min(MAX_ROWS, Math.floor(MAX_CROSSINGS / vertices.length)), (height) => {
    const crossings: number[] = [];
    vertices.forEach(([toX, toY], index) => {
      const [fromX, fromY] = vertices.at(index - 1)!;
      if (fromY <= height === toY <= height) return;
      const across = fromX + (height - fromY) / (toY - fromY) * (toX - fromX);
      crossings.push(Math.ceil((across - columns.low) / columns.step - 1e-9));
    });
    crossings.sort((a, b) => a - b);
    // A notch that falls between two columns does not part the row.
    const edges: number[] = [];
    for (const column of crossings) edges.at(-1) === column ? edges.pop() : edges.push(column);
    return edges.flatMap((from, index): Columns[] => index % 2 ? [] : [[from, edges[index + 1]!]]);
  });
}
