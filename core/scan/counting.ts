import { abortable, failuresOf } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { wallClock } from "../base/time.ts";
import type { Points } from "../data/journal/publisher.ts";
import { Names } from "../data/nexus/names.ts";
import type { Column, DetectorChannel } from "../hardware/detector-channels.ts";
import { type Count, type Counted, Detectors } from "../hardware/detectors.ts";
import { Device, type Owner } from "../hardware/device.ts";
import type { ScanPlan } from "../plugin/api/devices.ts";
import { type ChainChannel, type ChainDevice, channelsOf } from "./chain.ts";
import { imagesPathOf, type Place } from "./document.ts";
import { LiveScan } from "./live-scan.ts";
import { OwnFrames } from "./own-files.ts";
import type { RecorderParts } from "./recorder.ts";
import { columnPoints, countingDevices, namesBeside } from "./scan-channels.ts";

/** The detectors' part of any scan: their channels, their points, and their end. */
export class Counting implements Disposable {
  /** Those of the detectors, once they are prepared. */
  channels: ChainChannel[] = [];
  #frames = new Map<DetectorChannel, OwnFrames>();
  #clock: ChainChannel[] = [];
  #names: Names;
  #firstEpoch?: number;
  #epochAtZero = wallClock() - performance.now();

  private constructor(
    private readonly parts: RecorderParts,
    readonly detectors: Detectors,
    axes: readonly Device[],
    private readonly owner: Owner,
  ) {
    this.#names = namesBeside([...axes, ...detectors.devices]);
  }

  /** An axis is recorded anyway, so it is left out of the detectors. */
  static async open(parts: RecorderParts, named: readonly Device[], axes: readonly Device[], owner: Owner) {
    const devices = [...new Set(named)].filter((one) => !axes.includes(one));
    return new Counting(parts, await Detectors.open(parts.gate, devices, owner, true), axes, owner);
  }

  [Symbol.dispose](): void {
    this.detectors[Symbol.dispose]();
  }

  devices(): ChainDevice[] {
    return countingDevices(this.detectors, this.#names);
  }

  /** A name for a further channel, which gives way to the devices. */
  freeName(wanted: string): string {
    return this.#names.for(wanted);
  }

  async prepare(plan: ScanPlan, place: Place, signal: AbortSignal) {
    await this.detectors.prepare(plan, (name) => imagesPathOf(place, name), signal);
    this.channels = channelsOf([this.devices()]);
    this.#clock = this.channels.splice(0, 2);
    for (const channel of this.detectors.channels) {
      if (channel.ownFiles) this.#frames.set(channel, new OwnFrames(channel, plan.points));
    }
  }

  /** Counts. It gives nothing if the scan was suspended since `mark`, and the point must then be measured again. */
  async count(
    seconds: number,
    most: number,
    mark: number,
    signal: AbortSignal,
    onReadout?: () => void,
  ): Promise<Counted> {
    const { suspension, hardware } = this.parts;
    if (!suspension.isClearSince(mark)) return { counts: [] };
    // Without a detector nothing else takes the count time, or gives other work a turn.
    const timer = this.detectors.counted.length === 0 ? hardware.wait(seconds, signal) : undefined;
    const counting = this.detectors.count(seconds, most, signal, onReadout);
    const [counted] = await Promise.all([counting, timer]).catch(async (error) => {
      // A signal that is lost both fails the count and suspends the scan. Own frames could then no longer be counted.
      if (signal.aborted || this.#frames.size || await suspension.confirm(mark, this.owner)) throw error;
      return [{ counts: [], failure: undefined }];
    });
    if (await abortable(suspension.confirm(mark, this.owner), signal)) return counted;
    this.discard(counted.counts.length);
    return { counts: [], failure: counted.failure };
  }

  /** Call it when the first point has been measured. */
  async checkFirstFiles(): Promise<void> {
    await Promise.all([...this.#frames.values()].map((frames) => frames.checkFirstFile()));
  }

  /** Notes points that were measured, and are not to be part of the scan. */
  discard(points: number): void {
    for (const frames of this.#frames.values()) frames.skip(points);
  }

  /** The points of the clock and of each detector. `epochs` are in seconds, and `values` hold as many points. */
  pointsOf(epochs: Float64Array, values: readonly Column[]): Points[] {
    const first = this.#firstEpoch ??= epochs[0]!;
    const count = epochs.length;
    const clock = [epochs.map((epoch) => epoch - first), epochs];
    return [
      ...clock.flatMap((column, index) => columnPoints(this.#clock[index]!.stream, column, count)),
      ...values.flatMap((column, index) => {
        const frames = this.#frames.get(this.detectors.channels[index]!);
        return columnPoints(this.channels[index]!.stream, column ?? Array.from(epochs, () => frames!.keep()), count);
      }),
    ];
  }

  blockOf({ began, values }: Count): { epochs: Float64Array; values: Column[] } {
    return { epochs: Float64Array.of((this.#epochAtZero + began) / 1000), values };
  }

  /** Ends the detectors' work. The entry will link to those of their own frames that exist, and all of them must. */
  async finish(scan: LiveScan | undefined, failed: boolean): Promise<void> {
    const failures = await failuresOf([this.detectors.finish()]);
    const problems = failures.map(messageOf);
    for (const [channel, frames] of scan?.record.filename ? this.#frames : []) {
      // Where that cannot be done, the look below says what is wrong with the file.
      if (failures.length) await Promise.allSettled([frames.closeLastFile()]);
      const { saved, problem } = await frames.inspect(this.parts.files, !failed && failures.length === 0);
      const stream = this.channels[this.detectors.channels.indexOf(channel)]!.stream;
      Object.assign(scan!.document.streams[stream]!.info, frames.format);
      (scan!.document.info.own_frames ??= {})[stream] = {
        saved,
        skipped: frames.skipped,
        exact: !problem && channel.ownFiles!.framesPerFile === undefined,
      };
      // A scan that was cut short may well have a frame more than it has points.
      if (problem && (!failed || saved < frames.taken)) problems.push(problem);
    }
    if (problems.length) throw new Failure("unavailable", problems.join(" "));
  }
}
