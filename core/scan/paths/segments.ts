// A path is segments of points. Each is worked out when it is asked for, so a long path takes no memory.
import { Failure } from "../../base/errors.ts";
import type { PartOf } from "./path-parts.ts";

/** Points that follow each other without a gap, so that a motor can fly through them. */
export interface Segment {
  first: number;
  points: number;
  /** The motors' positions. The point `index` is at that place, and its bin reaches half a place to each side. */
  at(place: number): number[];
}

export interface Path {
  /** The fastest comes first. */
  motors: string[];
  /** Infinity for a scan that goes on until its time is up or it is aborted. */
  points: number;
  /** The points at which a motor is furthest out. */
  outermost: number[];
  segmentOf(index: number): Segment;
}

export function pointAt(path: Path, index: number): number[] {
  return path.segmentOf(index).at(index);
}

export function oneSegment(motors: string[], points: number, outermost: number[], at: Segment["at"]): Path {
  const segment = { first: 0, points, at };
  return { motors, points, outermost, segmentOf: () => segment };
}

/** The points from `first` up to `stop` at which each motor is lowest, and highest. */
export function furthestOf(at: Segment["at"], first: number, stop: number): number[] {
  const records = at(first).flatMap((position) => [-position, position].map((best) => ({ index: first, best })));
  for (let index = first + 1; index < stop; index++) {
    const positions = at(index);
    records.forEach((record, which) => {
      const reach = positions[which >> 1]! * (which % 2 ? 1 : -1);
      if (reach > record.best) Object.assign(record, { index, best: reach });
    });
  }
  return records.map(({ index }) => index);
}

export function line({ motors, points, binned }: PartOf<"line">): Path {
  const intervals = binned ? points : Math.max(1, points - 1);
  return oneSegment(motors.map(({ motor }) => motor), points, [0, points - 1], (place) => {
    const steps = binned ? place + 0.5 : place;
    // The end is exact, so that a scan up to a limit is not refused for a rounding error.
    return motors.map(({ start, stop }) => steps === intervals ? stop : start + (stop - start) * steps / intervals);
  });
}

/** A bin reaches halfway to each neighbour. */
export function list({ positions }: PartOf<"list">): Path {
  const lists = Object.values(positions);
  const points = lists[0]?.length;
  if (!points || lists.some(({ length }) => length !== points)) {
    const remedy = "needs at least one motor, and as many positions for each as for the others";
    throw new Failure("invalid", `A list of positions ${remedy}.`);
  }
  const at = (place: number): number[] => {
    const before = Math.max(0, Math.min(points - 2, Math.floor(place)));
    const between = (all: number[], from = all[before]!): number =>
      from + ((all[before + 1] ?? from) - from) * (place - before);
    return lists.map((all) => all[place] ?? between(all));
  };
  return oneSegment(Object.keys(positions), points, furthestOf(at, 0, points), at);
}

/** All of `inner` at each point of `outer`. With `snake` it is gone through backwards every other time. */
export function product(outer: Path, inner: Path, snake = false): Path {
  const size = inner.points;
  const isBackwards = (row: number): boolean => snake && row % 2 === 1;
  // A row's neighbour runs the other way, and so has another run-up.
  const rows = outer.outermost.flatMap((row) => snake && outer.points > 1 ? [row, row ? row - 1 : 1] : [row]);
  const outermost = [...new Set(rows)].flatMap((row) =>
    inner.outermost.map((index) => row * size + (isBackwards(row) ? size - 1 - index : index))
  );
  return {
    motors: [...inner.motors, ...outer.motors],
    points: outer.points * size,
    outermost: [...new Set(outermost)],
    segmentOf(index) {
      const row = Math.floor(index / size);
      const slow = pointAt(outer, row);
      const inside = (place: number): number => isBackwards(row) ? (row + 1) * size - 1 - place : place - row * size;
      const { first, points, at } = inner.segmentOf(inside(index));
      return {
        first: row * size + (isBackwards(row) ? size - first - points : first),
        points,
        at: (place) => [...at(inside(place)), ...slow],
      };
    },
  };
}

export function shifted(path: Path, origin: readonly number[]): Path {
  return {
    ...path,
    segmentOf(index) {
      const segment = path.segmentOf(index);
      return { ...segment, at: (place) => segment.at(place).map((position, axis) => position + origin[axis]!) };
    },
  };
}
