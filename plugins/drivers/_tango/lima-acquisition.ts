// One acquisition of LimaCCDs: so many frames, with one exposure time and one kind of trigger.
import { DeviceError, messageOf, retry } from "gimlet/kit";
import { decodeFrame, type Frame } from "./data-array.ts";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { type Orders, pacer, secondsSince } from "./orders.ts";

/** Lima takes its buffers when it prepares, which can be most of its host's memory. */
const PREPARE_SECONDS = 60;
/** How long the status and the counters may disagree. */
const LAG_SECONDS = 0.5;
/** How long a disk may take over one frame. */
const SAVE_SECONDS = 60;

export interface AcquisitionPlan {
  trigger: string;
  frames: number;
  exposure: number;
}

export interface Progress {
  status: string;
  /** How many frames have been read out, can be fetched, and have been saved. */
  acquired: number;
  ready: number;
  saved: number;
  /** Whether the camera would take another trigger. */
  idle: boolean;
}

const PROGRESS = ["acq_status", "last_image_acquired", "last_image_ready", "last_image_saved", "ready_for_next_image"];

export async function progressOf(device: Device): Promise<Progress> {
  // The status comes first, so that the counts are final if it is Ready.
  const [status, acquired, ready, saved, idle] = (await device.readEach(PROGRESS)).map((value) => device.itemOf(value));
  return {
    status: String(status),
    acquired: Number(acquired) + 1,
    ready: Number(ready) + 1,
    saved: Number(saved) + 1,
    idle: Boolean(idle),
  };
}

export class Acquisition {
  /** How many of its frames Gimlet has been given. */
  taken = 0;
  /** Set once it has been stopped, after which it takes no more frames. */
  over = false;

  private constructor(
    private readonly device: Device,
    private readonly orders: Orders,
    readonly plan: AcquisitionPlan,
  ) {}

  static async prepare(
    device: Device,
    orders: Orders,
    plan: AcquisitionPlan,
    signal: AbortSignal,
  ): Promise<Acquisition> {
    await device.write("acq_trigger_mode", plan.trigger, { signal });
    await device.write("acq_nb_frames", plan.frames, { signal });
    await device.write("acq_expo_time", plan.exposure, { signal });
    const prepare = (): Promise<void> =>
      orders.start((options) => device.run("prepareAcq", undefined, options), signal, PREPARE_SECONDS);
    // On a busy host Lima may still be reporting the last acquisition. It then refuses before it has changed anything.
    await retry(prepare, PREPARE_SECONDS, signal, (error) => {
      if (!isRefusal(error) || !messageOf(error).includes("ImageStatusCallback still active")) throw error;
    });
    return new Acquisition(device, orders, plan);
  }

  start(signal: AbortSignal): Promise<void> {
    return this.orders.start((options) => this.device.run("startAcq", undefined, options), signal);
  }

  /** Waits for `condition`, and fails if the acquisition ends without it. */
  async until(condition: (progress: Progress) => boolean, signal: AbortSignal): Promise<Progress> {
    const pause = pacer(signal);
    for (let runningAt = performance.now();; await pause()) {
      const progress = await this.#soundProgress();
      if (condition(progress)) return progress;
      if (progress.status !== "Ready" || progress.acquired >= this.plan.frames) runningAt = performance.now();
      else if (secondsSince(runningAt) > LAG_SECONDS) {
        const got = `${progress.acquired} of ${this.plan.frames} frames`;
        throw new DeviceError(`${this.device.name} ended its acquisition after ${got}. Something else stopped it.`);
      }
    }
  }

  async frame(number: number): Promise<Frame> {
    return decodeFrame(await this.device.run("readImage", number, { large: true }));
  }

  /** Never abortAcq, which throws away the frames that are waiting to be saved. */
  async interrupt(): Promise<void> {
    this.over = true;
    await this.orders.abandon();
  }

  /** Resolves when Lima is ready for another, and has closed the files of this one. */
  async end(saving: boolean): Promise<void> {
    let progress = await this.#soundProgress();
    if (!this.over && this.taken < this.plan.frames) await this.orders.stop();
    this.over = true;
    const pause = pacer();
    for (let changedAt = performance.now();; await pause()) {
      const before = progress;
      progress = await this.#soundProgress();
      const unsaved = saving ? this.taken - progress.saved : 0;
      if (progress.status === "Ready" && unsaved <= 0) return;
      if (progress.saved !== before.saved) changedAt = performance.now();
      if (secondsSince(changedAt) > (progress.status === "Ready" ? this.device.timeout : SAVE_SECONDS)) {
        const files = saving ? `, and has saved ${progress.saved} of ${this.taken} frames` : "";
        throw new DeviceError(`${this.device.name} is ${progress.status}${files}. Look at its server's log.`);
      }
    }
  }

  async #soundProgress(): Promise<Progress> {
    const progress = await progressOf(this.device);
    if (progress.status !== "Fault") return progress;
    throw new DeviceError(`${this.device.name} is at fault: ${await this.device.get("acq_status_fault_error")}.`);
  }
}
