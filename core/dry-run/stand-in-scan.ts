import type { Stage } from "../scan/step-stage.ts";
import type { Line } from "../scan/fly-plan.ts";
import { standInPoints, type StandIns, travelSeconds } from "./stand-ins.ts";
import type { Step, Sweep } from "./stand-in-log.ts";
import { elementCount, itemSize } from "../model/dtype.ts";
import type { ChannelData, ChannelSummary } from "../model/scan-view.ts";
import { FlyRequest, type StepRequest } from "../scan/requests.ts";
import { READ_BYTES } from "../data/book/scan-reader.ts";
import type { RealTargets } from "../hardware/movers.ts";
import { planLine, rowsOfFlight } from "../scan/fly-plan.ts";
import { titleOf } from "../scan/scan-path.ts";
import { checkedPositions } from "../scan/step-stage.ts";

/** The travel of a longer scan is scaled up from that of so many of its points. A calculation is slower to ask. */
const MAX_TIMED_POINTS = { plain: 1_000_000, calculated: 10_000 };

/** What a step scan and a fly scan have in common, once they are checked. */
type Staged = Pick<Stage, "path" | "origin" | "movers">;

/** A scan of a dry run. It is worked out and not made, so its length and its frames cost nothing. */
export class StandInScan {
  readonly title: string;
  readonly points: number;
  #seconds = 0;
  #epoch: number;
  #sweeps: Sweep[] = [];
  #last: RealTargets = new Map();

  constructor(
    private readonly hardware: StandIns,
    private readonly request: StepRequest | FlyRequest,
    private readonly stage: Staged,
  ) {
    this.title = titleOf(request, stage.path);
    this.points = stage.path.points ?? (this.#atRest ? Math.max(1, Math.ceil(this.#duration / this.#atRest)) : 1);
    this.#epoch = Date.now() / 1000 + hardware.clock.now;
  }

  /** Finds where the real motors go, and how long it all takes. */
  async workOut(): Promise<void> {
    const { request, stage: { movers } } = this;
    const flies = request.type === "flyscan" || request.type === "flymesh";
    const { travel, visited } = flies ? await this.#flight(request) : await this.#steps();
    this.#seconds = Math.max(travel + (flies ? 0 : this.points * this.#atRest), this.#duration);
    this.#last = visited.at(-1) ?? new Map();
    this.#sweeps = movers.all.filter((device) => this.#last.has(device)).map((motor): Sweep => {
      const places = visited.map((row) => Number(row.get(motor)));
      const [lowest, highest] = [Math.min, Math.max].map((pick) => places.reduce((a, b) => pick(a, b))) as [
        number,
        number,
      ];
      return {
        motor: motor.name,
        from: Number(motor.value),
        lowest,
        highest,
        to: places.at(-1)!,
        unit: motor.unit ?? null,
      };
    });
  }

  /** The step that stands for it. One that is made point by point takes its time by itself. */
  step(): Step {
    const { hardware, request, title } = this;
    const endless = request.type === "timescan" && request.duration === undefined;
    if (endless) hardware.record.notes.add(`"${title}" goes on until it is aborted. One point of it is counted.`);
    const detectors = hardware.detectorNames(request.detectors);
    const points = endless ? null : this.points;
    return {
      type: "scan",
      title,
      points,
      detectors,
      motors: this.#sweeps,
      at: hardware.clock.now,
      seconds: this.#seconds,
    };
  }

  /** Notes the scan, lets its time pass, and leaves the motors at its end. */
  async run(signal: AbortSignal): Promise<void> {
    await this.hardware.spend(this.step(), signal);
    for (const [device, value] of this.#last) {
      device.arrival = undefined;
      if (device.raw) device.raw.position = device.toDriver(Number(value));
      else device.signal = { value };
    }
  }

  /** The motors are where they were sent, the timer runs evenly, and the detectors read as stand-ins do. */
  read(channel: ChannelSummary, start: number, stop: number): ChannelData {
    const { name, dtype, shape } = channel;
    const most = Math.ceil(READ_BYTES / (elementCount(shape) * itemSize(dtype)));
    const count = Math.max(0, Math.min(Math.min(stop, this.points) - start, most));
    const axis = this.stage.path.motors.indexOf(name);
    const zero = name === "elapsed_time" ? 0 : name === "epoch" ? this.#epoch : undefined;
    const own = "values" in this.request && Object.hasOwn(this.request.values, name)
      ? this.request.values[name]
      : undefined;
    const valueAt = (index: number): number =>
      axis >= 0 ? this.#positions(index)[axis]! : own?.values[index] ?? zero! + index * this.#seconds / this.points;
    const data = axis >= 0 || zero !== undefined || own
      ? Float64Array.from({ length: count }, (_, index) => valueAt(start + index))
      : standInPoints(channel, count);
    return { index: start, count, shape, data };
  }

  get #duration(): number {
    return this.request.type === "timescan" ? this.request.duration ?? 0 : 0;
  }

  /** The mean time of a point, apart from its move. */
  get #atRest(): number {
    const times = [this.request.countTime].flat();
    return times.reduce((sum, time) => sum + time) / times.length +
      ("sleepTime" in this.request ? this.request.sleepTime : 0);
  }

  #positions(index: number): number[] {
    return this.stage.path.at(index).map((position, axis) => position + this.stage.origin[axis]!);
  }

  /** The slowest motor decides. A signal takes the time for which it must hold its value. */
  #between(from: RealTargets | undefined, to: RealTargets): number {
    let seconds = 0;
    for (const [device, target] of to) {
      const distance = Math.abs(Number(target) - Number(from?.get(device) ?? device.value));
      const own = device.raw
        ? travelSeconds(this.hardware.timingOf(device), distance)
        : distance && Number(device.config.settle ?? 0);
      seconds = Math.max(seconds, own);
    }
    return seconds;
  }

  async #steps(): Promise<{ travel: number; visited: RealTargets[] }> {
    const { movers } = this.stage;
    if (movers.devices.length === 0) return { travel: 0, visited: [] };
    const timed = Math.min(
      this.points,
      MAX_TIMED_POINTS[movers.devices.some(({ inputs }) => inputs) ? "calculated" : "plain"],
    );
    let previous: RealTargets | undefined;
    const times: number[] = [];
    for (let first = 0; first < timed; first += MAX_TIMED_POINTS.calculated) {
      const length = Math.min(MAX_TIMED_POINTS.calculated, timed - first);
      for (const row of await movers.resolve(Array.from({ length }, (_, index) => this.#positions(first + index)))) {
        times.push(this.#between(previous, row));
        previous = row;
      }
    }
    const between = times.reduce((sum, time) => sum + time) - times[0]!;
    const visited = await movers.resolve([...checkedPositions(this.stage), this.#positions(this.points - 1)]);
    return { travel: times[0]! + (timed > 1 ? between * (this.points - 1) / (timed - 1) : 0), visited };
  }

  async #flight(request: FlyRequest): Promise<{ travel: number; visited: RealTargets[] }> {
    const rows = rowsOfFlight(request);
    const plan = (row: number): Promise<Line> =>
      planLine(this.hardware, this.stage.movers, request, this.stage.path, row);
    const [first, second, last] = await Promise.all([plan(0), plan(Math.min(1, rows - 1)), plan(rows - 1)]);
    const travel = this.#between(undefined, first.from) + rows * first.seconds +
      (rows - 1) * this.#between(first.to, second.from);
    return { travel, visited: [first.from, first.to, last.from, last.to] };
  }
}
