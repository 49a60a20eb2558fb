// A camera behind LimaCCDs, in step scans and fly scans.
import type { DetectorDriver } from "gimlet";
import { DeviceError, messageOf, poll } from "gimlet/kit";
import type { Numbers } from "./cdr.ts";
import { decodeFrame, type Frame } from "./data-array.ts";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { Acquisition, type AcquisitionPlan, progressOf } from "./lima-acquisition.ts";
import { type Camera, cameraOf, checkFrames, exposureFor, type FrameKind, shortestExposure } from "./lima-camera.ts";
import { LimaFiles, savesItself, stopSaving } from "./lima-files.ts";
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
  /** Its first acquisition has been prepared, which fixes the type of its pixels. */
  settled: boolean;
}

const ONE_START = "INTERNAL_TRIGGER";
const START_EACH = "INTERNAL_TRIGGER_MULTI";
const PULSE_EACH = ["EXTERNAL_TRIGGER_MULTI", "EXTERNAL_GATE"];
/** Of one acquisition, in a scan whose length is not known. */
const FRAMES_AT_A_TIME = 1000;
const ATTRIBUTE_KEYS = [
  ...["group", "count_time_attribute", "start_command", "stop_command", "accept_invalid", "width", "dead_time"],
];

export class Lima implements DetectorDriver {
  #orders: Orders;
  #triggers: string[] = [];
  #scan?: ScanState;
  #acquisition?: Acquisition;
  /** The camera's own saving is switched off for a count, and is to be switched on again. */
  #savingPaused = false;

  private constructor(
    private readonly device: Device,
    private readonly settings: CameraSettings,
    private camera: Camera,
  ) {
    this.#orders = new Orders(device, (options) => device.run("stopAcq", undefined, options));
  }

  static async connect(device: Device, settings: CameraSettings): Promise<Lima> {
    const foreign = ATTRIBUTE_KEYS.find((key) => key in settings);
    if (foreign) throw new DeviceError(`${device.name} is a Lima camera, which has no use for ${foreign}.`);
    const lima = new Lima(device, settings, await cameraOf(device));
    lima.#triggers = await device.run("getAttrStringValueList", "acq_trigger_mode") as string[];
    const { fly_trigger } = settings;
    if (fly_trigger && !lima.#triggers.includes(fly_trigger)) {
      throw new DeviceError(`${device.name} has no ${fly_trigger}. Its triggers are ${lima.#triggers.join(", ")}.`);
    }
    return lima;
  }

  get data(): FrameKind {
    return this.camera.frame;
  }

  get deadTime(): number {
    return this.camera.latency;
  }

  get metadata(): Record<string, unknown> {
    return this.camera.metadata;
  }

  /** When Lima accumulates, a start of that kind takes only one part of a frame. */
  get #startsEach(): boolean {
    return this.#triggers.includes(START_EACH) && !this.camera.accumulates;
  }

  async check(): Promise<void> {
    this.camera = await cameraOf(this.device);
  }

  async prepare(plan: Scan, signal: AbortSignal): Promise<LimaFiles["where"] | void> {
    const { device, settings } = this;
    const { points, countTime, imagesPath, fly } = plan;
    await this.#takeOver();
    const scan: ScanState = this.#scan = { points, counted: 0, settled: false };
    try {
      if (fly) {
        // A line is prepared only when the scan has been told the type of its pixels, so this is a trial.
        await this.#begin({ trigger: ONE_START, frames: 1, exposure: await exposureFor(device, countTime) }, signal);
        await this.#acquisition!.end(false);
      }
      if (imagesPath && settings.own_files !== false) {
        const camera = { byCamera: this.#savingPaused, startsEach: this.#startsEach };
        scan.files = await LimaFiles.prepare(device, settings, { ...plan, imagesPath }, camera, signal);
        await this.#resumeSaving();
      }
      // So that the first point is not late.
      if (!fly) await this.#acquisitionFor(countTime, signal);
    } catch (error) {
      await this.finish().catch((second) => this.#report(second));
      throw error;
    }
    return scan.files?.where;
  }

  async acquire(seconds: number, signal: AbortSignal, exposed?: () => void): Promise<Numbers | void> {
    if (this.#scan) return await this.#count(seconds, signal, exposed);
    await this.#takeOver();
    try {
      const pixels = await this.#count(seconds, signal);
      await this.finish();
      return pixels;
    } catch (error) {
      await this.#release().catch((second) => this.#report(second));
      throw error;
    }
  }

  async #count(seconds: number, signal: AbortSignal, exposed?: () => void): Promise<Numbers | void> {
    const acquisition = await this.#acquisitionFor(seconds, signal);
    const files = this.#scan?.files;
    const number = acquisition.taken;
    try {
      await acquisition.start(signal);
      await acquisition.until((now) => {
        if (now.acquired > number) exposed?.();
        return now.idle && (files ? now.acquired : now.ready) > number;
      }, signal);
    } catch (error) {
      await acquisition.interrupt();
      throw error;
    }
    this.#hand(acquisition, 1);
    if (!files) return this.#pixelsOf(await acquisition.frame(number));
  }

  async arm({ points, countTime, liveTime, trigger: timing }: Line, signal: AbortSignal): Promise<Flight> {
    const trigger = this.settings.fly_trigger ?? ONE_START;
    if (timing === "external" && trigger === ONE_START) {
      throw new DeviceError("To be timed by a trigger box, it needs an external fly_trigger in hardware.yml.");
    }
    const exposure = await exposureFor(this.device, countTime, PULSE_EACH.includes(trigger) ? liveTime : undefined);
    const acquisition = await this.#begin({ trigger, frames: points, exposure }, signal);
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
    try {
      await this.#acquisition?.end(this.#scan?.files !== undefined);
    } finally {
      this.#acquisition = undefined;
      await this.#release();
    }
  }

  async recover(): Promise<void> {
    const { device } = this;
    await this.#orders.stop();
    if (!await poll(async () => (await progressOf(device)).status !== "Running", device.timeout)) {
      throw new DeviceError(`${device.name} is still Running. Look at its server's log.`);
    }
    await stopSaving(device);
  }

  /** A camera that is given up in mid-scan would stay armed, and then pass for one that another client is using. */
  async close(): Promise<void> {
    await this.#acquisition?.interrupt();
    await this.#release().catch((error) => this.#report(error));
  }

  async lastFrame(): Promise<Numbers | undefined> {
    // Lima has none from when it prepares an acquisition until that one's first frame, nor of a camera's own files.
    const encoded = await this.device.run("readImage", -1, { large: true }).catch((error) => {
      if (!isRefusal(error) || !/not (available|supported)/.test(error.message)) throw error;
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
    const busy = async (): Promise<string | undefined> =>
      /^(Running|Configuration)$/.exec((await progressOf(device)).status)?.[0];
    if (device.has("video_live") && await device.get("video_live")) {
      await device.write("video_live", false);
      // Its last frames are still on their way through Lima.
      await poll(async () => !await busy(), device.timeout);
    }
    const status = await busy();
    if (status) {
      throw new DeviceError(`${device.name} is busy (${status}) for another client. Wait, or run its command stopAcq.`);
    }
    await stopSaving(device);
    if (!await savesItself(device)) return;
    this.#savingPaused = true;
    await device.write("saving_managed_mode", "SOFTWARE");
  }

  async #release(): Promise<void> {
    const scan = this.#scan;
    this.#scan = undefined;
    if (scan) await stopSaving(this.device);
    await this.#resumeSaving();
  }

  async #resumeSaving(): Promise<void> {
    if (this.#savingPaused) await this.device.write("saving_managed_mode", "HARDWARE");
    this.#savingPaused = false;
  }

  /** The acquisition that is under way, if it can take one more frame of this length, or else a new one. */
  async #acquisitionFor(seconds: number, signal: AbortSignal): Promise<Acquisition> {
    const exposure = seconds || await shortestExposure(this.device);
    const current = this.#acquisition;
    if (current && !current.over && current.plan.exposure === exposure && current.taken < current.plan.frames) {
      return current;
    }
    const scan = this.#scan;
    if (!scan || !this.#startsEach) {
      return await this.#begin({ trigger: ONE_START, frames: 1, exposure }, signal);
    }
    const left = scan.points === undefined ? FRAMES_AT_A_TIME : Math.max(scan.points - scan.counted, 1);
    return await this.#begin({ trigger: START_EACH, frames: left, exposure }, signal);
  }

  async #begin(plan: AcquisitionPlan, signal: AbortSignal): Promise<Acquisition> {
    const scan = this.#scan;
    await this.#acquisition?.end(scan?.files !== undefined);
    await scan?.files?.beginAcquisition();
    for (let tries = 1;; tries++) {
      this.#acquisition = await Acquisition.prepare(this.device, this.#orders, plan, signal);
      if (!await scan?.files?.renumber()) break;
      await this.#acquisition.end(false);
      if (tries === 3) {
        throw new DeviceError(`${this.device.name} keeps changing its saving_next_number. Stop its other clients.`);
      }
    }
    // A camera may choose the type of its pixels only now, by the exposure.
    const camera = await cameraOf(this.device);
    if (scan && !scan.settled) [this.camera, scan.settled] = [camera, true];
    checkFrames(this.device, this.data, camera.frame);
    return this.#acquisition;
  }

  #report(error: unknown): void {
    console.error(`${this.device.name} was not put back as it was: ${messageOf(error)}`);
  }

  #hand(acquisition: Acquisition, frames: number): void {
    acquisition.taken += frames;
    if (this.#scan) this.#scan.counted += frames;
    if (this.#scan?.files) this.#scan.files.frames += frames;
  }

  #pixelsOf(frame: Frame): Numbers {
    checkFrames(this.device, this.data, frame);
    return frame.pixels;
  }
}
