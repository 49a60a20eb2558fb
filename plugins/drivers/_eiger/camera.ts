// The detector as a camera. A step scan is one series with a trigger for each point, and so is each line of a fly scan.
import type { ChannelSpec, DetectorDriver, Flight, FlightLine, ScanPlan } from "gimlet";
import { DeviceError, within } from "gimlet/kit";
import { Series } from "./series.ts";
import { rest, setTiming, setUpStream, type Timing } from "./setup.ts";
import type { Simplon } from "./simplon.ts";

/** The most counts of one series. The next count after them arms another. */
const MAX_COUNTS = 10_000;
const DTYPES = { 8: "uint8", 16: "uint16", 32: "uint32" } as const;

/** The fields of NXdetector that it has, by its own names for them. */
const FIXED = {
  description: "description",
  serial_number: "detector_number",
  sensor_material: "sensor_material",
  sensor_thickness: "sensor_thickness",
  x_pixel_size: "x_pixel_size",
  y_pixel_size: "y_pixel_size",
};
const CHANGING = { threshold_energy: "threshold_energy", detector_readout_time: "detector_readout_time" };

export class Camera implements DetectorDriver {
  readonly compression = "bslz4";
  readonly metadata: Record<string, unknown> = {};

  #shape: number[] = [];
  #bits: keyof typeof DTYPES = 32;
  /** Of each series, in a scan. */
  #counts?: number;
  #armed?: { series: Series; timing: Timing };
  /** The command that ended the last series. Nothing is armed before it has been answered. */
  #ending?: Promise<unknown>;

  constructor(private readonly simplon: Simplon, private readonly leastDeadTime = 0) {}

  get data(): ChannelSpec {
    return { dtype: DTYPES[this.#bits], shape: this.#shape };
  }

  get deadTime(): number {
    return Math.max(this.leastDeadTime, this.#readout);
  }

  get #readout(): number {
    return Number(this.metadata.detector_readout_time);
  }

  async connect(): Promise<this> {
    if (await this.simplon.state() === "na") {
      // That can take minutes. The device is offline meanwhile, and is connected again.
      const initialising = this.simplon.command("initialize", undefined, Infinity);
      await within(initialising, this.simplon.options.timeout, "It is being initialised.");
    }
    await this.check();
    await this.#note(FIXED);
    return this;
  }

  async check(): Promise<void> {
    const state = await this.simplon.state();
    if (state === "initialize") throw new DeviceError("It is being initialised.");
    if (state === "na") throw new DeviceError("It has been restarted, and is not initialised.");
    if (state === "error") throw new DeviceError("It reports an error. Look at its web page, and initialise it.");
    const config = async (name: string): Promise<number> => Number(await this.simplon.get(`detector/config/${name}`));
    const [bits, ...shape] = await Promise.all(
      ["bit_depth_image", "y_pixels_in_detector", "x_pixels_in_detector"].map(config),
    );
    if (bits !== 8 && bits !== 16 && bits !== 32) throw new DeviceError(`Its pixels have ${bits} bits.`);
    [this.#bits, this.#shape] = [bits, shape];
    await this.#note(CHANGING);
  }

  async prepare({ countTime, points = MAX_COUNTS, fly, trigger }: ScanPlan, signal: AbortSignal): Promise<void> {
    this.#counts = Math.min(points, MAX_COUNTS);
    const times = fly ? { exposure: countTime - this.deadTime, period: countTime } : { exposure: countTime };
    await this.#setUp({ mode: trigger ? "exte" : "ints", ...times }, signal);
    // The depth of its pixels follows the count time.
    await within(this.check(), Infinity, "", signal);
  }

  async acquire(seconds: number, signal: AbortSignal, exposed?: () => void): Promise<Uint8Array> {
    const giveUp = (): void => this.#end(signal.reason);
    signal.addEventListener("abort", giveUp);
    try {
      let series = this.#armed?.timing.exposure === seconds ? this.#armed.series : undefined;
      series ??= await this.#arm({ mode: "ints", exposure: seconds }, this.#counts ?? 1, 1, signal);
      await series.trigger(seconds);
      signal.throwIfAborted();
      exposed?.();
      const [frame, ...more] = await series.take(this.simplon.options.timeout);
      if (more.length) throw new DeviceError("It took several frames for one count. Is another program using it?");
      if (series.taken === series.expected.frames) this.#end(new DeviceError("The series is over."), "disarm");
      return frame!.bytes;
    } catch (error) {
      this.#end(error);
      throw error;
    } finally {
      signal.removeEventListener("abort", giveUp);
    }
  }

  async arm({ points, countTime, liveTime, trigger }: FlightLine, signal: AbortSignal): Promise<Flight> {
    signal.addEventListener("abort", () => this.#end(signal.reason));
    const timing = { exposure: liveTime, period: countTime };
    const timesItself = trigger !== "external";
    const series = timesItself
      ? await this.#arm({ mode: "ints", ...timing }, 1, points, signal)
      : await this.#arm({ mode: "exte", ...timing }, points, 1, signal);
    const patience = this.simplon.options.timeout + 2 * countTime;
    async function* blocks(): Flight["blocks"] {
      while (series.taken < points) {
        // Only Gimlet knows how long the run-up takes.
        const frames = await series.take(series.taken ? patience : Infinity);
        const data = frames.map(({ bytes }) => bytes);
        yield timesItself ? { data } : { data, time: frames.map(({ time }) => time) };
      }
    }
    return { blocks: blocks(), ...timesItself && { start: () => void series.trigger(points * countTime) } };
  }

  async finish(): Promise<void> {
    this.#counts = undefined;
    this.#end(new DeviceError("The scan is over."), "disarm");
    await this.#ending;
    await rest(this.simplon);
  }

  close(): void {
    this.#end(new DeviceError("The device was closed."));
  }

  async #note(names: Record<string, string>): Promise<void> {
    await Promise.all(
      Object.entries(names).map(async ([key, name]) => {
        const { value, unit } = await this.simplon.describe(`detector/config/${name}`);
        Object.assign(this.metadata, { [key]: value }, unit && { [`${key}@units`]: unit });
      }),
    );
  }

  async #setUp(timing: Timing, signal: AbortSignal): Promise<void> {
    this.#end(new DeviceError("Another series has begun."), "disarm");
    await within(Promise.resolve(this.#ending), Infinity, "", signal);
    // An agent that was killed may have left it armed.
    await rest(this.simplon, signal);
    await setUpStream(this.simplon, signal);
    await setTiming(this.simplon, timing, this.#readout, signal);
  }

  async #arm(timing: Timing, ntrigger: number, nimages: number, signal: AbortSignal): Promise<Series> {
    await this.#setUp(timing, signal);
    await this.simplon.set("detector/config/ntrigger", ntrigger, signal);
    await this.simplon.set("detector/config/nimages", nimages, signal);
    // A scan keeps the depth that it began with, and a single count takes any.
    if (!this.#counts) await within(this.check(), Infinity, "", signal);
    const pulsePeriod = timing.mode === "exte" ? timing.period : undefined;
    const expected = { frames: ntrigger * nimages, shape: this.#shape, bits: this.#bits, pulsePeriod };
    const series = new Series(this.simplon, expected);
    this.#armed = { series, timing };
    await series.arm(signal);
    return series;
  }

  /** `rest` follows before the next series and at the scan's end, and reports a detector that has not obeyed. */
  #end(reason: unknown, command: "abort" | "disarm" = "abort"): void {
    if (!this.#armed) return;
    this.#armed.series.end(reason);
    this.#armed = undefined;
    this.#ending = this.simplon.command(command).catch(() => {});
  }
}
