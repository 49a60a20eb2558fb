// A camera behind LimaCCDs, in step scans and fly scans.
import type { DetectorDriver } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import type { Dtype, Numbers } from "./cdr.ts";
import { decodeFrame, type Frame } from "./data-array.ts";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { Acquisition, type AcquisitionPlan, progressOf } from "./lima-acquisition.ts";
import { frameOf, metadataOf, numbersIn } from "./lima-camera.ts";
import { evenShare, LimaFiles } from "./lima-files.ts";
import { Orders } from "./orders.ts";
import type { CameraSettings } from "./settings.ts";

type Driver = Required<DetectorDriver>;
type Scan = Parameters<Driver["prepare"]>[0];
type Flight = Awaited<ReturnType<Driver["arm"]>>;
type Line = Parameters<Driver["arm"]>[0];

interface ScanState {
  points?: number;
  counted: number;
  files?: LimaFiles;
}

const ONE_START = "INTERNAL_TRIGGER";
const START_EACH = "INTERNAL_TRIGGER_MULTI";
/** Of one acquisition, in a scan whose length is not known. */
const FRAMES_AT_A_TIME = 1000;
const ATTRIBUTE_KEYS = ["group", "count_time_attribute", "start_command", "stop_command", "accept_invalid", "width"];

export class Lima implements DetectorDriver {
  metadata: Record<string, unknown> = {};
  #frame: { dtype?: Dtype; shape?: number[] } = {};
  #orders: Orders;
  #triggers: string[] = [];
  #scan?: ScanState;
  #acquisition?: Acquisition;

  private constructor(private readonly device: Device, private readonly settings: CameraSettings) {
    this.#orders = new Orders(device, (options) => device.run("stopAcq", undefined, options));
  }

  static async connect(device: Device, settings: CameraSettings): Promise<Lima> {
    const foreign = ATTRIBUTE_KEYS.find((key) => key in settings);
    if (foreign) throw new DeviceError(`${device.name} is a Lima camera, which has no use for ${foreign}.`);
    const lima = new Lima(device, settings);
    lima.#triggers = await device.run("getAttrStringValueList", "acq_trigger_mode") as string[];
    const { fly_trigger } = settings;
    if (fly_trigger && !lima.#triggers.includes(fly_trigger)) {
      throw new DeviceError(`${device.name} has no ${fly_trigger}. Its triggers are ${lima.#triggers.join(", ")}.`);
    }
    lima.metadata = await metadataOf(device);
    await lima.check();
    return lima;
  }

  get data(): { dtype?: Dtype; shape?: number[] } {
    return this.#frame;
  }

  async check(): Promise<void> {
    this.#frame = await frameOf(this.device);
  }

  async prepare({ points, countTime, imagesPath, fly }: Scan, signal: AbortSignal): Promise<LimaFiles["where"] | void> {
    await this.#takeOver();
    const scan: ScanState = this.#scan = { points, counted: 0 };
    try {
      if (imagesPath && this.settings.own_files !== false) {
        const most = fly || this.#triggers.includes(START_EACH) ? this.settings.frames_per_file ?? 1 : 1;
        scan.files = await LimaFiles.prepare(this.device, this.settings, imagesPath, evenShare(points, most), signal);
      }
      // So that the first point is not late.
      if (!fly) await this.#acquisitionFor(countTime, signal);
    } catch (error) {
      await this.finish().catch((second) => this.#report(second));
      throw error;
    }
    return scan.files?.where;
  }

  async acquire(seconds: number, signal: AbortSignal): Promise<Numbers | void> {
    if (!this.#scan) await this.#takeOver();
    const acquisition = await this.#acquisitionFor(seconds, signal);
    const files = this.#scan?.files;
    const number = acquisition.taken;
    try {
      await acquisition.start(signal);
      await acquisition.until((now) => now.idle && (files ? now.acquired : now.ready) > number, signal);
    } catch (error) {
      await acquisition.interrupt();
      throw error;
    }
    this.#hand(acquisition, 1);
    if (files) return;
    const frame = await acquisition.frame(number);
    if (!this.#scan) await this.finish();
    return this.#pixelsOf(frame);
  }

  async arm({ points, countTime, liveTime = countTime, trigger: timing }: Line, signal: AbortSignal): Promise<Flight> {
    const { device, settings } = this;
    if (timing === "external" && !settings.fly_trigger) {
      throw new DeviceError("To be timed by a trigger box, it needs a fly_trigger in hardware.yml.");
    }
    const files = this.#scan?.files;
    if (files && points % files.where.framesPerFile) {
      throw new DeviceError(
        `A line of ${points} frames does not fill its last file. Set frames_per_file to 1 or ${points}.`,
      );
    }
    // The count time of a fly scan is from the start of one frame to the start of the next.
    const [, , leastLatency = 0] = await numbersIn(device, "valid_ranges");
    const latency = Math.max(leastLatency, Number(await device.get("latency_time")));
    if (countTime <= latency) {
      throw new DeviceError(`${device.name} needs ${latency} s between frames. Count for longer.`);
    }
    const trigger = settings.fly_trigger ?? ONE_START;
    const acquisition = await this.#begin({
      trigger,
      frames: points,
      exposure: Math.min(liveTime, countTime - latency),
    }, signal);
    const started = Promise.withResolvers<void>();
    const disarm = (): void => {
      started.resolve();
      if (acquisition.taken < points && !acquisition.over) void acquisition.interrupt();
    };
    signal.addEventListener("abort", disarm, { once: true });
    if (signal.aborted) disarm();
    const start = (): Promise<void> => acquisition.start(signal).then(started.resolve);
    const blocks = this.#blocks(acquisition, started.promise, signal);
    if (trigger === ONE_START) return { start, blocks };
    await start();
    return { blocks };
  }

  async finish(): Promise<void> {
    const files = this.#scan?.files;
    try {
      await this.#acquisition?.end(files !== undefined);
    } finally {
      this.#acquisition = undefined;
      this.#scan = undefined;
      await files?.release();
    }
  }

  /** A camera that is given up in mid-scan would stay armed, and then pass for one that another client is using. */
  async close(): Promise<void> {
    await this.#acquisition?.interrupt();
    await this.#scan?.files?.release().catch((error) => this.#report(error));
  }

  async lastFrame(): Promise<Numbers | undefined> {
    // Lima has none from when it prepares an acquisition until that one's first frame.
    const encoded = await this.device.run("readImage", -1, { large: true }).catch((error) => {
      if (!isRefusal(error) || !/not available/.test(error.message)) throw error;
    });
    return encoded ? this.#pixelsOf(decodeFrame(encoded)) : undefined;
  }

  async *#blocks(acquisition: Acquisition, started: Promise<void>, signal: AbortSignal): Flight["blocks"] {
    const files = this.#scan?.files;
    await started;
    while (acquisition.taken < acquisition.plan.frames) {
      signal.throwIfAborted();
      const number = acquisition.taken;
      const now = await acquisition.until((now) => (files ? now.acquired : now.ready) > number, signal);
      const block = files ? { frames: now.acquired - number } : this.#pixelsOf(await acquisition.frame(number));
      this.#hand(acquisition, files ? now.acquired - number : 1);
      yield block;
    }
  }

  /** Refuses a camera that another client is using, and keeps it from saving where that one left off. */
  async #takeOver(): Promise<void> {
    const { device } = this;
    if (this.#scan) await this.finish();
    // A count that was aborted may still be ending. A fault of that one was its own caller's to hear.
    if (this.#acquisition && (await progressOf(device)).status !== "Fault") await this.#acquisition.end(false);
    this.#acquisition = undefined;
    if (device.has("video_live") && await device.get("video_live")) await device.write("video_live", false);
    const { status } = await progressOf(device);
    if (status === "Running" || status === "Configuration") {
      throw new DeviceError(`${device.name} is busy (${status}) for another client. Wait, or run its command stopAcq.`);
    }
    await device.write("saving_mode", "MANUAL");
  }

  /** The acquisition that is under way, if it can take one more frame of this length, or else a new one. */
  async #acquisitionFor(seconds: number, signal: AbortSignal): Promise<Acquisition> {
    const exposure = seconds || (await numbersIn(this.device, "valid_ranges"))[0] || 0;
    const current = this.#acquisition;
    if (current && !current.over && current.plan.exposure === exposure && current.taken < current.plan.frames) {
      return current;
    }
    const scan = this.#scan;
    if (!scan || !this.#triggers.includes(START_EACH)) {
      return await this.#begin({ trigger: ONE_START, frames: 1, exposure }, signal);
    }
    const left = scan.points === undefined ? FRAMES_AT_A_TIME : Math.max(scan.points - scan.counted, 1);
    return await this.#begin({ trigger: START_EACH, frames: left, exposure }, signal);
  }

  async #begin(plan: AcquisitionPlan, signal: AbortSignal): Promise<Acquisition> {
    const files = this.#scan?.files;
    await this.#acquisition?.end(files !== undefined);
    await files?.beginAcquisition(plan.frames);
    return this.#acquisition = await Acquisition.prepare(this.device, this.#orders, plan, signal);
  }

  #report(error: unknown): void {
    console.error(`${this.device.name} was not put back as it was: ${messageOf(error)}`);
  }

  #hand(acquisition: Acquisition, frames: number): void {
    acquisition.taken += frames;
    if (this.#scan) this.#scan.counted += frames;
    if (this.#scan?.files) this.#scan.files.frames += frames;
  }

  #pixelsOf({ pixels, shape }: Frame): Numbers {
    if (String(shape) === String(this.data.shape)) return pixels;
    throw new DeviceError(
      `${this.device.name} sent a frame of [${shape.join(", ")}], and not [${this.data.shape?.join(", ")}].`,
    );
  }
}
