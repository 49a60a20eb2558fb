// The camera of an areaDetector: the part that takes frames, and hands them to the plugins.
import { DeviceError, poll } from "gimlet/kit";
import type { PvSet } from "../client.ts";
import { isSameTime, type Starter, wrongTime } from "../counts.ts";
import { type Pv, readNumber, readText } from "../pv.ts";
import { Trigger } from "../trigger.ts";
import { putPromptly, Setting } from "./settings.ts";

const SETTINGS = ["AcquireTime", "AcquirePeriod", "ImageMode", "NumImages", "TriggerMode", "ArrayCallbacks"] as const;
const RECORDS = ["Acquire", "Acquire_RBV", "ArrayCounter_RBV", "DetectorState_RBV", "StatusMessage_RBV"] as const;

/** Choices of DetectorState_RBV. */
const ERROR_STATES: Record<number, string> = { 6: "Error", 9: "Disconnected" };
const DISCONNECTED = 9;

export class AreaCamera {
  private constructor(
    readonly prefix: string,
    private readonly settings: Record<typeof SETTINGS[number], Setting>,
    private readonly records: Record<typeof RECORDS[number], Pv>,
    readonly trigger: Trigger,
    /** ADCore before 3.3 has none. The plugins' counters are waited for in any case. */
    private readonly waitForPlugins: Pv | undefined,
    private readonly timeout: number,
  ) {}

  static async open(pvs: PvSet, prefix: string): Promise<AreaCamera> {
    const urgent = await pvs.open(`${prefix}Acquire`, "aborts");
    const [settings, records, waitForPlugins] = await Promise.all([
      Setting.all(pvs, prefix, SETTINGS),
      pvs.all(prefix, RECORDS),
      pvs.optional(`${prefix}WaitForPlugins`, urgent),
    ]);
    const trigger = new Trigger(records.Acquire, [[urgent, 0], [records.Acquire, 0]], records.Acquire_RBV, pvs.timeout);
    return new AreaCamera(prefix, settings, records, trigger, waitForPlugins, pvs.timeout);
  }

  /** The camera that a trigger PV starts, if it is an areaDetector's. */
  static async behind(pvs: PvSet, trigger: Pv): Promise<AreaCamera | undefined> {
    const prefix = /^(.*)Acquire(\.VAL)?$/.exec(trigger.name)?.[1];
    if (prefix === undefined) return;
    const marks = await pvs.some(prefix, ["ImageMode_RBV", "ArrayCallbacks_RBV"], trigger);
    return Object.values(marks).every(Boolean) ? await AreaCamera.open(pvs, prefix) : undefined;
  }

  async check(): Promise<void> {
    const state = await readNumber(this.records.DetectorState_RBV);
    if (state === DISCONNECTED) throw new DeviceError(`${this.prefix} has no connection to its detector.`);
  }

  /** Takes one frame for each count. Without `countTime` the camera keeps its own. */
  starter(countTime: Pv | undefined, triggerMode?: string): Starter {
    const ownTime = countTime?.name === this.exposure.name;
    return {
      key: `${this.prefix}Acquire`,
      countTime,
      leads: triggerMode !== undefined,
      ready: (signal) => this.ready(1, triggerMode, signal),
      verify: ownTime ? (seconds, signal) => this.#verify("AcquireTime", seconds, signal) : undefined,
      count: async (_seconds, _timed, signal) => await this.take(1, await this.frameCount(), signal),
    };
  }

  get exposure(): Pv {
    return this.settings.AcquireTime.demand;
  }

  /** Ends a live view, and sets the camera to take so many frames. It is asked each time: anyone can change it. */
  async ready(frames: number, triggerMode: string | undefined, signal: AbortSignal): Promise<void> {
    const { ImageMode, NumImages, TriggerMode, ArrayCallbacks } = this.settings;
    await this.trigger.makeIdle(signal);
    // Some drivers go by NumImages whatever the mode, and some have no mode Single.
    await Promise.all([
      ImageMode.ensure("Multiple", signal),
      NumImages.ensure(frames, signal),
      ArrayCallbacks.ensure(1, signal),
      triggerMode !== undefined && TriggerMode.ensure(triggerMode, signal),
      this.#waitForPlugins(signal),
    ]);
  }

  /** For frames that follow each other. Without a period, triggers set the pace. */
  async pace(exposure: number, period: number | undefined, signal: AbortSignal): Promise<void> {
    await putPromptly(this.exposure, exposure, this.timeout, signal);
    if (period !== undefined) await putPromptly(this.settings.AcquirePeriod.demand, period, this.timeout, signal);
    await this.checkPace(exposure, period, signal);
  }

  /** Call it after the frames too: just after a write, a readback can still show an older value that happens to fit. */
  async checkPace(exposure: number, period: number | undefined, signal: AbortSignal): Promise<void> {
    await this.#verify("AcquireTime", exposure, signal);
    const remedy = " If the detector needs time between frames, set readout_time.";
    if (period !== undefined) await this.#verify("AcquirePeriod", period, signal, remedy);
  }

  frameCount(): Promise<number> {
    return readNumber(this.records.ArrayCounter_RBV);
  }

  /** `before` is the `frameCount`. It tells a good end, as the put also completes if the camera fails or is stopped. */
  async take(frames: number, before: number, signal: AbortSignal): Promise<void> {
    const { DetectorState_RBV, StatusMessage_RBV } = this.records;
    await this.trigger.pull(signal);
    let taken = 0;
    const complete = async (): Promise<boolean> => (taken = await this.frameCount() - before) >= frames;
    if (await poll(complete, this.timeout / 2, signal)) return;
    const state = ERROR_STATES[await readNumber(DetectorState_RBV)];
    const cause = state
      ? `Its state is ${state}. ${await readText(StatusMessage_RBV)}`
      : "Someone may have stopped it.";
    throw new DeviceError(`${this.prefix} took ${taken} of ${frames} frames. ${cause}`.trim());
  }

  /** `moot` says when there is no more need to wait. */
  async untilAcquiring(signal: AbortSignal, moot: () => boolean): Promise<void> {
    if (await poll(async () => moot() || await this.trigger.isBusy(), this.timeout, signal)) return;
    throw new DeviceError(`${this.prefix} did not start acquiring within ${this.timeout} s.`);
  }

  async #waitForPlugins(signal: AbortSignal): Promise<void> {
    const pv = this.waitForPlugins;
    if (pv && !await readNumber(pv)) await putPromptly(pv, 1, this.timeout, signal);
  }

  async #verify(
    key: "AcquireTime" | "AcquirePeriod",
    seconds: number,
    signal: AbortSignal,
    remedy = "",
  ): Promise<void> {
    const { readback } = this.settings[key];
    let taken = NaN;
    if (await poll(async () => isSameTime(taken = await readNumber(readback), seconds), this.timeout / 2, signal)) {
      return;
    }
    throw new DeviceError(wrongTime(readback, taken, seconds).message + remedy);
  }
}
