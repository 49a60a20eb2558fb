import { abortable, failuresOf } from "../base/async.ts";
import { READABLE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { wallClock } from "../base/time.ts";
import type { Points } from "../data/journal/publisher.ts";
import { Names } from "../data/nexus/names.ts";
import type { DetectorChannel } from "../hardware/detector-channels.ts";
import { type Count, Detectors } from "../hardware/detectors.ts";
import { Device, type Owner } from "../hardware/device.ts";
import { bytesOf, type NumberArray } from "../model/dtype.ts";
import { type ChainDevice, channelsOf } from "./chain.ts";
import { imagesPathOf, type Place } from "./document.ts";
import { LiveScan } from "./live-scan.ts";
import { OwnFrames } from "./own-files.ts";
import type { RecorderParts } from "./recorder.ts";
import { countingDevices, namesBeside } from "./step-chain.ts";

/** The detectors' part of any scan: their channels, their points, and their end. */
export class Counting implements Disposable {
  #frames = new Map<DetectorChannel, OwnFrames>();
  #streams: string[] = [];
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
  static async open(parts: RecorderParts, names: readonly string[], axes: readonly Device[], owner: Owner) {
    const devices = names.map((name) => parts.hardware.get(name, READABLE_TYPES)).filter((one) => !axes.includes(one));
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

  async prepare(plan: { points?: number; countTime: number; fly?: boolean }, place: Place, signal: AbortSignal) {
    await this.detectors.prepare(plan, (name) => imagesPathOf(place, name), signal);
    this.#streams = channelsOf([this.devices()]).map(({ stream }) => stream);
    for (const channel of this.detectors.channels) {
      if (channel.ownFiles) this.#frames.set(channel, new OwnFrames(channel));
    }
  }

  /** Counts. It gives nothing if the scan was suspended since `mark`, and the point must then be measured again. */
  async count(seconds: number, most: number, mark: number, signal: AbortSignal) {
    const { suspension, hardware } = this.parts;
    if (!suspension.isClearSince(mark)) return { counts: [] };
    // Without a detector nothing else takes the count time, or gives other work a turn.
    const timer = this.detectors.counted.length === 0 ? hardware.wait(seconds, signal) : undefined;
    const [counted] = await Promise.all([this.detectors.count(seconds, most, signal), timer]).catch(async (error) => {
      // A signal that is lost both fails the count and suspends the scan. Own frames could then no longer be counted.
      if (signal.aborted || this.#frames.size || await suspension.confirm(mark, this.owner)) throw error;
      return [{ counts: [], failure: undefined }];
    });
    if (await abortable(suspension.confirm(mark, this.owner), signal)) return counted;
    this.discard(counted.counts.length);
    return { counts: [], failure: counted.failure };
  }

  /** Notes points that were measured, and are not to be part of the scan. */
  discard(points: number): void {
    for (const frames of this.#frames.values()) frames.skip(points);
  }

  /** The points of the clock and of each detector. `epochs` are in seconds, and `values` hold as many points. */
  pointsOf(epochs: Float64Array, values: readonly (NumberArray | string | string[] | undefined)[]): Points[] {
    const first = this.#firstEpoch ??= epochs[0]!;
    const count = epochs.length;
    const clock = [epochs.map((epoch) => epoch - first), epochs];
    return [...clock, ...values].flatMap((value, index) => {
      const stream = this.#streams[index]!;
      if (ArrayBuffer.isView(value)) return { stream, count, payload: bytesOf(value) };
      const frames = this.#frames.get(this.detectors.channels[index - clock.length]!);
      // A stream of JSON takes one value at a time.
      const texts = frames ? Array.from(epochs, () => frames.keep(1)) : [value].flat().map(jsonBytes);
      return texts.map((payload) => ({ stream, count: 1, payload }));
    });
  }

  pointOf({ began, values }: Count): Points[] {
    return this.pointsOf(Float64Array.of((this.#epochAtZero + began) / 1000), values);
  }

  /** A count's values by the names of their channels, with plain numbers for single ones. */
  named({ values }: Count): Record<string, unknown> {
    const channels = channelsOf([this.devices()]).slice(2);
    return Object.fromEntries(channels.flatMap(({ name, spec }, index) => {
      const value = values[index];
      if (value === undefined) return [];
      const { choices } = this.detectors.channels[index]!.device.description;
      const single = typeof value === "string" || spec.shape.length ? value : Number(value[0]);
      return [[name, choices?.[single as number] ?? single]];
    }));
  }

  /** Ends the detectors' work. The entry will link to those of their own frames that exist, and all of them must. */
  async finish(scan: LiveScan | undefined, failed: boolean): Promise<void> {
    const failures = await failuresOf([this.detectors.finish()]);
    const problems = failures.map(messageOf);
    for (const [channel, frames] of scan?.record.filename ? this.#frames : []) {
      const { saved, problem } = await frames.inspect(this.parts.files, !failed && failures.length === 0);
      const stream = this.#streams[2 + this.detectors.channels.indexOf(channel)]!;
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

function jsonBytes(text: string | undefined): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(text));
}
