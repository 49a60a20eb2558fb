import { DeviceError, poll } from "gimlet/kit";
import type { PvSet } from "../client.ts";
import { type Pv, readNumber } from "../pv.ts";
import { Setting } from "./settings.ts";

const OF_THE_LAST = ["NDArrayPort_RBV", "UniqueId_RBV", "NDimensions_RBV", "Dimensions_RBV", "DataType_RBV"] as const;

/** One of an areaDetector's plugins. It keeps its old values, with no alarm, when no frame reaches it. */
export class Plugin {
  private constructor(
    readonly prefix: string,
    private readonly enabled: Setting,
    readonly counter: Pv,
    /** Of the last frame that it has had. ADCore before 3 lacks some. */
    readonly last: Record<typeof OF_THE_LAST[number], Pv | undefined>,
    private readonly timeout: number,
  ) {}

  static async open(pvs: PvSet, prefix: string): Promise<Plugin> {
    const counter = await pvs.open(`${prefix}ArrayCounter_RBV`);
    const [enabled, last] = await Promise.all([
      Setting.open(pvs, `${prefix}EnableCallbacks`),
      pvs.some(prefix, OF_THE_LAST, counter),
    ]);
    return new Plugin(prefix, enabled, counter, last, pvs.timeout);
  }

  /** The plugin that a PV belongs to, if any. That of a region, such as "ROIStat1:1:Total_RBV", is one level up. */
  static async behind(pvs: PvSet, pv: Pv): Promise<Plugin | undefined> {
    const parent = pv.name.replace(/[A-Za-z_]\w*(\.\w+)?$/, "");
    for (const prefix of new Set([parent, parent.replace(/[^:]+:$/, "")])) {
      if (await pvs.optional(`${prefix}EnableCallbacks`, pv)) return await Plugin.open(pvs, prefix);
    }
  }

  enable(signal: AbortSignal): Promise<void> {
    return this.enabled.ensure(1, signal);
  }

  /** Call this before a count. Gives the function that waits until so many new frames have been worked on. */
  async expect(signal: AbortSignal): Promise<(frames: number) => Promise<void>> {
    await this.enable(signal);
    const before = await readNumber(this.counter);
    return async (frames) => {
      if (await poll(async () => await readNumber(this.counter) >= before + frames, this.timeout, signal)) return;
      throw new DeviceError(
        `The frame did not reach the plugin ${this.prefix}, whose values are therefore old. ` +
          "Look at its NDArrayPort, MinCallbackTime and DroppedArrays_RBV.",
      );
    };
  }
}
