// From a request to its path, and to what the file says of that. Nothing here asks a device.
import { Failure } from "../base/errors.ts";
import type { ChannelInfo } from "../model/scan.ts";
import { MAX_POINTS, type PartOf, type PathPart } from "./paths/path-parts.ts";
import { line, list, oneSegment, type Path, product } from "./paths/segments.ts";
import { ellipse, polygon, spiral } from "./paths/shapes.ts";
import type { FlyRequest, ScanRequest } from "./requests.ts";

export interface Plan {
  request: ScanRequest;
  path: Path;
  title: string;
  /** Whether positions count from where the motors are at the start. */
  relative: boolean;
  /** What the layout needs to know of each motor's channel. */
  axes: ChannelInfo[];
  /** Keys for the scan's `info`. */
  info: Record<string, unknown>;
}

type Range = PartOf<"line">["motors"][number];

export function flies(request: ScanRequest): request is FlyRequest {
  return request.type.startsWith("fly");
}

function lineOf({ motor, start, stop, intervals }: Range & { intervals: number }, binned = false): PathPart {
  if (binned && start === stop) {
    throw new Failure("invalid", `In a fly scan ${motor} must move. Give it a stop other than its start.`);
  }
  return { type: "line", motors: [{ motor, start, stop }], points: binned ? intervals : intervals + 1, binned };
}

function partsOf(request: ScanRequest): PathPart[] {
  if ("path" in request) return request.path;
  if ("positions" in request) return [{ type: "list", positions: request.positions }];
  if ("motors" in request) return [{ type: "line", motors: request.motors, points: request.intervals + 1 }];
  if ("motor" in request) return [lineOf(request, flies(request))];
  if (!("fast" in request)) return [];
  return [lineOf(request.slow), { ...lineOf(request.fast, flies(request)), snake: request.backAndForth }];
}

function pathOf(part: PathPart): Path {
  const makers = { line, list, spiral, ellipse, polygon };
  return (makers[part.type] as (part: PathPart) => Path)(part);
}

/** Where the points of straight lines begin and end, fastest first. Two lines of one motor each make a mesh. */
function layoutOf(parts: PathPart[], { motors, points }: Path): Pick<Plan, "axes" | "info"> {
  const lines = parts.filter((part) => part.type === "line").toReversed();
  const isMesh = lines.length === 2 && motors.length === 2;
  if (!isMesh && (lines.length !== 1 || parts.length !== 1)) return { axes: motors.map(() => ({ points })), info: {} };
  const axes = lines.flatMap((part, id) =>
    part.motors.map(({ start, stop }): ChannelInfo => {
      const half = part.binned ? (stop - start) / part.points / 2 : 0;
      const grid = { axis_id: id, axis_points: part.points, axis_kind: part.snake && !id ? "backnforth" : "forth" };
      return { start: start + half, stop: stop - half, points, ...isMesh && grid };
    })
  );
  const grid = isMesh && { data_dim: 2, npoints1: lines[0]!.points, npoints2: lines[1]!.points };
  return { axes, info: { start: axes.map(({ start }) => start), stop: axes.map(({ stop }) => stop), ...grid } };
}

/** A count time that differs from point to point shows as its range. */
function titleOf(request: ScanRequest, parts: PathPart[], { motors, points }: Path): string {
  const ranges = parts.toReversed().flatMap((part) =>
    part.type === "line" && !("path" in request)
      ? [...part.motors.flatMap(({ motor, start, stop }) => [motor, start, stop]), part.points - +!part.binned]
      : []
  );
  const words = ranges.length ? ranges : parts.length || "npoints" in request ? [...motors, points] : [];
  const times = [request.countTime].flat();
  const ends = new Set([times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))]);
  return request.title ?? [request.type, ...words, [...ends].join("-")].join(" ");
}

export function planOf(request: ScanRequest): Plan {
  const parts = partsOf(request);
  const counts = "npoints" in request ? request.npoints : request.type === "ct" ? 1 : Infinity;
  const path = parts.length
    ? parts.map(pathOf).reduce((outer, inner, index) => product(outer, inner, parts[index]!.snake))
    : oneSegment([], counts, [], () => []);
  const twice = path.motors.find((motor, index) => path.motors.indexOf(motor) !== index);
  if (twice) throw new Failure("invalid", `${twice} is named twice. Give each axis of the scan a motor of its own.`);
  if (parts.length && !(path.points <= MAX_POINTS)) {
    throw new Failure("invalid", `A scan may have ${MAX_POINTS} points at most.`);
  }
  const relative = ["dscan", "dnscan", "dmesh"].includes(request.type) || ("path" in request && request.relative);
  return { request, path, relative, title: titleOf(request, parts, path), ...layoutOf(parts, path) };
}
