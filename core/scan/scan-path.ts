// The points that a step scan visits. They are computed one by one, so a long scan takes no memory.
import { Failure } from "../base/errors.ts";
import type { ChannelInfo } from "../model/scan.ts";
import { FlyRequest, MAX_POINTS, type StepRequest } from "./requests.ts";

export interface Path {
  motors: string[];
  /** Undefined for a scan that goes on until its time is up or it is aborted. */
  points: number | undefined;
  /** Whether positions count from where the motors are at the start. */
  relative: boolean;
  at(index: number): number[];
  /** Positions that are at least as far out as any of the scan's, for the check of the limits. */
  extremes: number[][];
  /** What the layout needs to know of each motor's channel. */
  axes: ChannelInfo[];
  /** Keys for the scan's `info`. */
  info: Record<string, unknown>;
  /** The middle of its title. */
  words: (string | number)[];
}

interface Range {
  motor: string;
  start: number;
  stop: number;
}

/** The ends are exact, so that a scan up to a limit is not refused for a rounding error. */
function between({ start, stop }: Range, step: number, intervals: number): number {
  const [low, high] = [Math.min(start, stop), Math.max(start, stop)];
  if (intervals === 0) return start;
  return step === intervals ? stop : Math.min(high, Math.max(low, start + (stop - start) * step / intervals));
}

function ofRanges(ranges: Range[], points: number, relative: boolean): Omit<Path, "at" | "words"> {
  const [start, stop] = [ranges.map(({ start }) => start), ranges.map(({ stop }) => stop)];
  const axes = ranges.map(({ start, stop }) => ({ start, stop, points }));
  return {
    motors: ranges.map(({ motor }) => motor),
    points,
    relative,
    extremes: [start, stop],
    axes,
    info: { start, stop },
  };
}

function line(ranges: Range[], intervals: number, relative: boolean): Path {
  return {
    ...ofRanges(ranges, intervals + 1, relative),
    at: (index) => ranges.map((range) => between(range, index, intervals)),
    words: [...ranges.flatMap(({ motor, start, stop }) => [motor, start, stop]), intervals],
  };
}

type Stepped = Range & { intervals: number };

function mesh(
  { type, fast, slow, backAndForth }: { type: string; fast: Stepped; slow: Stepped; backAndForth: boolean },
): Path {
  const [columns, rows] = [fast.intervals + 1, slow.intervals + 1];
  const path = ofRanges([fast, slow], columns * rows, type === "dmesh");
  const kinds = [backAndForth ? "backnforth" : "forth", "forth"];
  return {
    ...path,
    axes: path.axes.map((axis, id) => ({
      ...axis,
      axis_id: id,
      axis_points: id ? rows : columns,
      axis_kind: kinds[id],
    })),
    extremes: [fast.start, fast.stop].flatMap((along) => [slow.start, slow.stop].map((across) => [along, across])),
    info: { ...path.info, data_dim: 2, npoints1: columns, npoints2: rows },
    words: [fast, slow].flatMap(({ motor, start, stop, intervals }) => [motor, start, stop, intervals]),
    at(index) {
      const [row, step] = [Math.floor(index / columns), index % columns];
      const column = backAndForth && row % 2 ? fast.intervals - step : step;
      return [between(fast, column, fast.intervals), between(slow, row, slow.intervals)];
    },
  };
}

function list(positions: Record<string, number[]>): Path {
  const lists = Object.values(positions);
  const points = lists[0]?.length;
  if (!points || lists.some(({ length }) => length !== points)) {
    throw new Failure(
      "invalid",
      "A pointscan needs at least one motor, and as many positions for each as for the others.",
    );
  }
  const extreme = (pick: (a: number, b: number) => number): number[] =>
    lists.map((all) => all.reduce((a, b) => pick(a, b)));
  return {
    motors: Object.keys(positions),
    points,
    relative: false,
    at: (index) => lists.map((all) => all[index]!),
    extremes: [extreme(Math.min), extreme(Math.max)],
    axes: lists.map(() => ({ points })),
    info: {},
    words: [...Object.keys(positions), points],
  };
}

function still(points: number | undefined, words: Path["words"] = []): Path {
  return { motors: [], points, relative: false, at: () => [], extremes: [], axes: [], info: {}, words };
}

/** The middles of a line's bins, as the range of a step scan. */
function middlesOf({ motor, start, stop, intervals }: Stepped): Stepped {
  if (start === stop) {
    throw new Failure("invalid", `In a fly scan ${motor} must move. Give it a stop other than its start.`);
  }
  const half = (stop - start) / intervals / 2;
  return { motor, start: start + half, stop: stop - half, intervals: intervals - 1 };
}

function flown(request: FlyRequest): Path {
  const ranges = request.type === "flyscan" ? [request] : [request.fast, request.slow];
  const fast = middlesOf(ranges[0]!);
  const path = request.type === "flyscan" ? line([fast], fast.intervals, false) : mesh({ ...request, fast });
  return { ...path, words: ranges.flatMap(({ motor, start, stop, intervals }) => [motor, start, stop, intervals]) };
}

function build(request: StepRequest | FlyRequest): Path {
  switch (request.type) {
    case "flyscan":
    case "flymesh":
      return flown(request);
    case "ct":
      return still(1);
    case "loopscan":
      return still(request.npoints, [request.npoints]);
    case "timescan":
      return still(undefined);
    case "ascan":
    case "dscan":
      return line([request], request.intervals, request.type === "dscan");
    case "a2scan":
    case "anscan":
    case "dnscan":
      return line(request.motors, request.intervals, request.type === "dnscan");
    case "amesh":
    case "dmesh":
      return mesh(request);
    case "pointscan":
      return list(request.positions);
  }
}

export function pathOf(request: StepRequest | FlyRequest): Path {
  const path = build(request);
  const twice = path.motors.find((motor, index) => path.motors.indexOf(motor) !== index);
  if (twice) throw new Failure("invalid", `${twice} is named twice. Give each axis of the scan a motor of its own.`);
  if ((path.points ?? 0) > MAX_POINTS) throw new Failure("invalid", `A scan may have ${MAX_POINTS} points at most.`);
  return path;
}

/** Up to `most` of a path's points, evenly spread and with both ends, from where a relative one starts. */
export function samplesOf(path: Path, origin: number[], most: number): number[][] {
  const count = path.motors.length ? Math.min(most, path.points!) : 0;
  return Array.from({ length: count }, (_, index) => {
    const at = path.at(Math.round(index * (path.points! - 1) / Math.max(1, count - 1)));
    return at.map((position, axis) => position + origin[axis]!);
  });
}

/** The time that is shown for a scan. One that differs from point to point shows as its range. */
export function titleOf(request: StepRequest | FlyRequest, path: Path): string {
  const times = [request.countTime].flat();
  const ends = new Set([times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))]);
  return request.title ?? [request.type, ...path.words, [...ends].join("-")].join(" ");
}
