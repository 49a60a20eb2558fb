// A whole areaDetector, from the prefix of its records.
import type { DetectorDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { cast, dtypeOf, type NumberArray, sizeOf, widthOf } from "../arrays.ts";
import type { PvSet } from "../client.ts";
import type { Counts } from "../counts.ts";
import { type Layout, pointOf } from "../detector.ts";
import { type Pv, readText, type Sample } from "../pv.ts";
import { AreaCamera } from "./camera.ts";
import { Geometry, type GeometrySettings } from "./geometry.ts";
import { Hdf5Plugin } from "./hdf5.ts";
import { Run, savedBlocks, sentBlocks } from "./line.ts";
import { Plugin } from "./plugin.ts";

export interface AreaSettings extends GeometrySettings {
  prefix: string;
  cam?: string;
  image?: string;
  hdf5?: string;
  data_path?: string;
  paths?: Record<string, string>;
  trigger_mode?: string;
  fly_trigger_mode?: string;
  readout_time?: number;
  swmr: boolean;
  accept_invalid: boolean;
}

/** No time at all stands for the shortest exposure that the camera has. */
const TEST_FRAME_SECONDS = 0;

/** In a fly scan the plugin's file is flushed about this often. */
const FLUSH_SECONDS = 0.1;

type Flight = Awaited<ReturnType<NonNullable<DetectorDriver["arm"]>>>;
type Line = Parameters<NonNullable<DetectorDriver["arm"]>>[0];

/** The PV Access plugin has a frame, and the one for standard arrays a waveform. */
export async function openFrames(pvs: PvSet, prefix: string, near: Pv): Promise<Pv> {
  const frame = pvs.client.wire.hasFrames && await pvs.optional(`${prefix}Image`, near, "frames");
  return frame || await pvs.open(`${prefix}ArrayData`, "frames");
}

async function identityOf(pvs: PvSet, prefix: string, near: Pv): Promise<string> {
  const names = await pvs.some(prefix, ["Manufacturer_RBV", "Model_RBV"], near);
  return (await Promise.all(Object.values(names).map((pv) => pv ? readText(pv) : ""))).join(" ").trim();
}

export async function connectAreaDetector(
  pvs: PvSet,
  counts: Counts,
  unclosed: Set<string>,
  settings: AreaSettings,
): Promise<DetectorDriver> {
  const { prefix, trigger_mode, fly_trigger_mode, readout_time = 0 } = settings;
  const camera = await AreaCamera.open(pvs, prefix + (settings.cam ?? "cam1:"));
  const [geometry, plugin, file, description] = await Promise.all([
    Geometry.open(pvs, camera.prefix, settings),
    Plugin.open(pvs, prefix + (settings.image ?? pvs.client.wire.imagePlugin)),
    settings.hdf5 === undefined ? undefined : Hdf5Plugin.open(pvs, prefix + settings.hdf5, unclosed),
    identityOf(pvs, camera.prefix, camera.exposure),
  ]);
  const image = await openFrames(pvs, plugin.prefix, plugin.counter);
  const starter = camera.starter(camera.exposure, trigger_mode);
  pvs.onClose(counts.add(starter));
  let layout: Layout = await geometry.layout();

  function frameOf(sample: Sample): NumberArray {
    const sent = dtypeOf(sample.value as NumberArray);
    const rounds = layout.dtype.startsWith("float") && !sent.startsWith("float");
    if (sample.value.length && (rounds || widthOf(sent) < widthOf(layout.dtype))) {
      throw new DeviceError(
        `${image.name} is of ${sent}, which cannot hold frames of ${layout.dtype}. Change its FTVL.`,
      );
    }
    // A server before 4.13 sends the whole waveform, however little of it is in use.
    const padded = sample.value.length === image.capacity;
    const value = padded ? sample.value.slice(0, sizeOf(layout.shape)) : sample.value;
    return pointOf(image, { ...sample, value }, layout, settings.accept_invalid);
  }

  async function takeTestFrame(signal: AbortSignal): Promise<void> {
    await counts.join(starter, TEST_FRAME_SECONDS, signal, async () => {
      const arrival = await plugin.expect(signal);
      return () => arrival(1);
    });
    layout = await geometry.learnFrom(plugin);
  }

  async function arm({ points, countTime, liveTime, trigger }: Line, signal: AbortSignal): Promise<Flight> {
    if (trigger === "external" && fly_trigger_mode === undefined) {
      throw new DeviceError("To be timed by a trigger box, it needs a fly_trigger_mode in hardware.yml.");
    }
    if (countTime <= readout_time) {
      throw new DeviceError(`It needs a count time above its readout_time of ${readout_time} s.`);
    }
    const triggered = fly_trigger_mode !== undefined;
    await camera.ready(points, fly_trigger_mode ?? trigger_mode, signal);
    const [exposure, period] = [liveTime ?? countTime - readout_time, triggered ? undefined : countTime];
    await camera.pace(exposure, period, signal);
    await plugin.enable(signal);
    const over = new AbortController();
    const line = { points, run: new Run(), timeout: pvs.timeout, signal: AbortSignal.any([signal, over.signal]) };
    const before = await camera.frameCount();
    // Gimlet places the points by when this resolves.
    const start = async (): Promise<void> => {
      const taking = camera.take(points, before, line.signal);
      line.run.start(taking.then(() => camera.checkPace(exposure, period, line.signal)));
      await camera.untilAcquiring(line.signal, () => line.run.ended);
      line.run.throwIfFailed();
    };
    try {
      const source = await (file?.saving ? savedBlocks(file, before, line) : sentBlocks(image, frameOf, line));
      const blocks = (async function* () {
        try {
          yield* source;
        } finally {
          over.abort();
        }
      })();
      if (!triggered) return { start, blocks };
      await start();
      return { blocks };
    } catch (error) {
      over.abort();
      line.run.throwIfFailed();
      throw error;
    }
  }

  return {
    get data() {
      return layout;
    },
    deadTime: readout_time,
    metadata: { pv: prefix, ...description && { description } },
    async check() {
      pvs.requireConnected();
      [layout] = await Promise.all([geometry.layout(), camera.check(), image.check()]);
    },
    async prepare({ imagesPath, countTime, fly }, signal) {
      // A live view must end before the file is opened, or its frames would be the scan's first.
      await camera.ready(1, trigger_mode, signal);
      await plugin.enable(signal);
      await file?.release();
      if (!file || !imagesPath) return await geometry.needsFrame(plugin) ? await takeTestFrame(signal) : undefined;
      const flushEvery = settings.swmr ? fly ? Math.ceil(FLUSH_SECONDS / countTime) : 1 : undefined;
      const name = await file.begin(imagesPath, settings.paths ?? {}, flushEvery, signal);
      return { file: name, dataPath: settings.data_path ?? "/entry/data/data", immediate: true };
    },
    acquire: (seconds, signal, exposed) =>
      counts.join<NumberArray | void>(starter, seconds, signal, async () => {
        if (file?.saving) {
          const before = await file.before();
          return () => (exposed?.(), file.reach(before + 1, signal));
        }
        const arrival = await plugin.expect(signal);
        return async () => {
          exposed?.();
          await arrival(1);
          const sample = await image.read();
          // This count is lost, and the next has the right shape.
          if (sample.value.length !== sizeOf(layout.shape)) await geometry.learnFrom(plugin);
          return frameOf(sample);
        };
      }),
    arm,
    finish: () => file?.end(),
    async recover() {
      await camera.trigger.end();
      await file?.release();
    },
    async lastFrame() {
      const { value } = await image.read();
      return value.length === sizeOf(layout.shape) ? cast(value as NumberArray, layout.dtype) : undefined;
    },
  };
}
