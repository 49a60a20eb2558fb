// A scan of a dry run. It is planned and checked as any other, and then not made, so its length costs nothing.
import { READ_BYTES } from "../data/book/scan-reader.ts";
import { elementCount, itemSize } from "../model/dtype.ts";
import type { ChannelData, ChannelSummary } from "../model/scan-view.ts";
import { pointAt } from "../scan/paths/segments.ts";
import { expectedPoints, type Motion } from "../scan/motion.ts";
import type { Stage } from "../scan/scan-stage.ts";
import type { Step, Sweep } from "./stand-in-log.ts";
import { standInPoints, type StandIns } from "./stand-ins.ts";

/** The travel of a longer scan is scaled up from that of so many steps. */
const TIMED_STEPS = 1_000_000;

/** The positions beside a longer scan's own motors are those of the nearest of so many points. */
const SOLVED_POINTS = 1000;

async function recordedOf({ path, movers, branch }: Motion): Promise<Float64Array[]> {
  if (movers.recorded.length === movers.devices.length) return [];
  const length = Math.min(SOLVED_POINTS, path.points);
  const indices = Array.from({ length }, (_, step) => Math.round(step * (path.points - 1) / (length - 1 || 1)));
  const rows = await movers.resolve(indices.map((index) => pointAt(path, index)), { near: branch.near(indices) });
  const real = [...rows[0]!.keys()].map((one) =>
    [one, Float64Array.from(rows, (row) => Number(row.get(one)))] as const
  );
  return await movers.positionsFrom(new Map(real), length);
}

export class StandInScan {
  readonly points: number;
  #epoch: number;

  /** `recorded` has the positions that are saved beside those of the scan's own motors, at evenly spread points. */
  private constructor(
    private readonly hardware: StandIns,
    private readonly stage: Stage,
    readonly step: Step,
    private readonly recorded: Float64Array[],
  ) {
    this.points = expectedPoints(stage.motion.plan);
    this.#epoch = Date.now() / 1000 + step.at;
  }

  static async of(hardware: StandIns, stage: Stage): Promise<StandInScan> {
    const { motion, motion: { plan, plan: { request, title } }, places } = stage;
    const endless = request.type === "timescan" && request.duration === undefined;
    hardware.record.isEndless ||= endless;
    if (endless) hardware.record.notes.add(`"${title}" goes on until it is aborted. One point of it is counted.`);
    const motors = motion.movers.all.filter((device) => places.at(-1)?.has(device)).map((motor): Sweep => {
      hardware.noteVelocity(motor);
      const all = places.map((row) => Number(row.get(motor)));
      const [lowest, highest] = [all.reduce((a, b) => Math.min(a, b)), all.reduce((a, b) => Math.max(a, b))];
      return {
        motor: motor.name,
        from: Number(motor.value),
        lowest,
        highest,
        to: all.at(-1)!,
        unit: motor.unit ?? null,
      };
    });
    if (motion.lines) {
      [...stage.counting.detectors.counted, ...motion.lines.flying].forEach(hardware.noteAbilities, hardware);
    }
    const [points, detectors] = [endless ? null : expectedPoints(plan), hardware.detectorNames(request.detectors)];
    const time = { at: hardware.clock.now, seconds: await motion.seconds(TIMED_STEPS) };
    return new StandInScan(
      hardware,
      stage,
      { type: "scan", title, points, detectors, motors, ...time },
      await recordedOf(motion),
    );
  }

  /** Notes the scan, lets its time pass, and leaves the motors at its end. */
  async run(signal: AbortSignal): Promise<void> {
    await this.hardware.spend(this.step, signal);
    for (const [device, value] of this.stage.places.at(-1) ?? []) {
      device.arrival = undefined;
      if (device.raw) device.raw.position = device.toDriver(Number(value));
      else device.signal = { value };
    }
  }

  /** The motors are where they were sent, the timer runs evenly, and the detectors read as stand-ins do. */
  read(channel: Pick<ChannelSummary, "name" | "dtype" | "shape">, start: number, stop: number): ChannelData {
    const { name, dtype, shape } = channel;
    const { motion: { path, movers: { recorded } }, channels, given } = this.stage;
    const most = Math.ceil(READ_BYTES / (elementCount(shape) * itemSize(dtype)));
    const count = Math.max(0, Math.min(Math.min(stop, this.points) - start, most));
    const own = channels.own.findIndex((one) => one.name === name);
    const zero = name === "elapsed_time" ? 0 : name === "epoch" ? this.#epoch : undefined;
    const known = this.recorded[own];
    const beside = (index: number): number => known![Math.round(index * (known!.length - 1) / (this.points - 1 || 1))]!;
    const valueAt = (index: number): number =>
      own < 0
        ? zero! + index * this.step.seconds / this.points
        : given[own - recorded.length]?.[index] ?? pointAt(path, index)[own] ?? beside(index);
    const data = own >= 0 || zero !== undefined
      ? Float64Array.from({ length: count }, (_, index) => valueAt(start + index))
      : standInPoints(channel, count);
    return { index: start, count, shape, data };
  }
}
