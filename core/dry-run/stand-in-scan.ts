import { standInPoints, type StandIns, travelSeconds } from "./stand-ins.ts";
import type { Device } from "../hardware/device.ts";
import type { Sweep } from "./stand-in-log.ts";
import { elementCount, itemSize } from "../model/dtype.ts";
import type { ChannelData, ChannelSummary } from "../model/scan-view.ts";
import { type Path, pathOf } from "../scan/scan-path.ts";
import type { StepRequest } from "../scan/requests.ts";
import { READ_BYTES } from "../data/book/scan-reader.ts";

/** The travel of a longer scan is scaled up from that of so many of its points. */
const MAX_TIMED_POINTS = 1_000_000;

/** A step scan of a dry run. It is worked out and not made, so its length and its frames cost nothing. */
export class StandInScan {
  readonly path: Path;
  readonly title: string;
  readonly points: number;
  readonly origin: number[];

  #pointSeconds: number;
  #epoch: number;

  constructor(
    private readonly hardware: StandIns,
    private readonly request: StepRequest,
    private readonly motors: readonly Device[],
  ) {
    const path = this.path = pathOf(request);
    const duration = request.type === "timescan" ? request.duration ?? 0 : 0;
    const atRest = request.countTime + request.sleepTime;
    this.title = request.title ?? [request.type, ...path.words, request.countTime].join(" ");
    this.points = path.points ?? (atRest ? Math.max(1, Math.ceil(duration / atRest)) : 1);
    this.origin = motors.map(({ reading }) => path.relative ? reading!.position : 0);
    this.#pointSeconds = Math.max(atRest + this.#travel() / this.points, duration / this.points);
    this.#epoch = Date.now() / 1000 + hardware.clock.now;
  }

  /** Notes the scan and each end of it that is past a limit, lets its time pass, and leaves the motors at its end. */
  async run(signal: AbortSignal): Promise<void> {
    const { hardware, request, path, title, motors } = this;
    const [at, last] = [hardware.clock.now, this.#positions(this.points - 1)];
    const sweeps = motors.map((motor, index): Sweep => {
      const ends = path.extremes.map((extreme) => extreme[index]! + this.origin[index]!);
      for (const end of new Set(ends)) hardware.record.check(motor, end, at, title);
      const [lowest, highest] = [Math.min(...ends), Math.max(...ends)];
      const [from, to] = [motor.reading!.position, last[index]!];
      return { motor: motor.name, from, lowest, highest, to, unit: motor.unit ?? null };
    });
    const endless = request.type === "timescan" && request.duration === undefined;
    if (endless) hardware.record.notes.add(`"${title}" goes on until it is aborted. One point of it is counted.`);
    const [points, seconds] = [endless ? null : this.points, this.points * this.#pointSeconds];
    const step = { type: "scan", title, points, detectors: request.detectors, motors: sweeps, at, seconds } as const;
    await hardware.spend(step, signal);
    motors.forEach(({ reading }, index) => reading!.position = last[index]!);
  }

  /** The motors are where they were sent, the timer runs evenly, and the detectors read as stand-ins do. */
  read(channel: ChannelSummary, start: number, stop: number): ChannelData {
    const { name, dtype, shape } = channel;
    const most = Math.ceil(READ_BYTES / (elementCount(shape) * itemSize(dtype)));
    const count = Math.max(0, Math.min(Math.min(stop, this.points) - start, most));
    const axis = this.path.motors.indexOf(name);
    const zero = name === "elapsed_time" ? 0 : name === "epoch" ? this.#epoch : undefined;
    const valueAt = (index: number): number =>
      axis >= 0 ? this.#positions(index)[axis]! : zero! + index * this.#pointSeconds;
    const data = axis >= 0 || zero !== undefined
      ? Float64Array.from({ length: count }, (_, index) => valueAt(start + index))
      : standInPoints(channel, count);
    return { index: start, count, shape, data };
  }

  #positions(index: number): number[] {
    return this.path.at(index).map((position, axis) => position + this.origin[axis]!);
  }

  /** At each point the slowest motor decides. */
  #travel(): number {
    if (this.motors.length === 0) return 0;
    const timings = this.motors.map((motor) => this.hardware.timingOf(motor));
    let previous = timings.map(({ position }) => position);
    const moveTo = (index: number): number => {
      const [from, to] = [previous, previous = this.#positions(index)];
      return timings.reduce((most, timing, i) => Math.max(most, travelSeconds(timing, Math.abs(to[i]! - from[i]!))), 0);
    };
    const [approach, timed] = [moveTo(0), Math.min(this.points, MAX_TIMED_POINTS)];
    let between = 0;
    for (let index = 1; index < timed; index++) between += moveTo(index);
    return approach + (timed > 1 ? between * (this.points - 1) / (timed - 1) : 0);
  }
}
