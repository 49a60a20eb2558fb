// A PV that is read after each count: a counter, a spectrum or a frame.
import type { DetectorDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { AreaCamera } from "./area/camera.ts";
import { Plugin } from "./area/plugin.ts";
import { cast, type Dtype, dtypeOf, MAX_MESSAGE_BYTES, type NumberArray, sizeOf, widthOf } from "./arrays.ts";
import type { PvSet } from "./client.ts";
import { type Counts, plainStarter, type Starter } from "./counts.ts";
import { INVALID, type Pv, readNumber, recordOf, type Sample } from "./pv.ts";
import { scheduledCounts, type Sweeps } from "./sweeps.ts";
import { Trigger } from "./trigger.ts";
import { unitOf } from "./unit.ts";

export interface DetectorSettings {
  pv: string;
  trigger_pv?: string;
  count_time_pv?: string;
  stop_pv?: string;
  readout_time?: number;
  accept_invalid: boolean;
  accept_short: boolean;
  unsigned?: boolean;
  signed?: boolean;
  channels?: number;
  width?: number;
  height?: number;
}

type Type = "counter" | "mca" | "camera";

/** Channel Access has no unsigned types of these sizes and no signed bytes, so IOCs send such data in the others. */
const UNSIGNED: Partial<Record<Dtype, Dtype>> = { int8: "uint8", int16: "uint16", int32: "uint32" };
const SIGNED: Partial<Record<Dtype, Dtype>> = { uint8: "int8" };

export interface Layout {
  dtype: Dtype;
  shape: number[];
}

/** Throws unless the sample is a whole point. */
export function pointOf(pv: Pv, sample: Sample, { dtype, shape }: Layout, acceptInvalid: boolean): NumberArray {
  const values = sample.value as NumberArray;
  if (sample.severity >= INVALID && !acceptInvalid) {
    throw new DeviceError(`${pv.name} has an INVALID alarm. To record it all the same, set accept_invalid.`);
  }
  if (values.length === 0) throw new DeviceError(`${pv.name} is empty: nothing has filled it.`);
  const size = sizeOf(shape);
  // A spectrum that is cut or padded is still in order. A frame would be scrambled.
  if (shape.length !== 1 && values.length !== size) {
    throw new DeviceError(
      `${pv.name} has ${values.length} numbers, but a point of shape [${shape.join(", ")}] has ${size}.`,
    );
  }
  if (shape.length >= 2 && sample.shape && String(sample.shape) !== String(shape)) {
    throw new DeviceError(`${pv.name} has the shape [${sample.shape.join(", ")}], and not [${shape.join(", ")}].`);
  }
  return cast(values, dtype, size);
}

async function capacityOf(pvs: PvSet, pv: Pv): Promise<number | undefined> {
  if (!pv.isArray) return 1;
  if (pv.capacity !== undefined || !pv.dtype) return pv.capacity;
  const { NELM, NMAX } = await pvs.some(`${recordOf(pv.name)}.`, ["NELM", "NMAX"], pv);
  const field = NELM ?? NMAX;
  return field && await readNumber(field);
}

async function layoutOf(pvs: PvSet, pv: Pv, type: Type, settings: DetectorSettings): Promise<Layout> {
  if (pv.kind === "text") throw new DeviceError(`${pv.name} holds text, and a detector gives numbers.`);
  if (type === "counter") {
    if (pv.isArray) throw new DeviceError(`${pv.name} is an array. Give it the type mca or camera.`);
    return { dtype: "float64", shape: [] };
  }
  const { channels, width, height, unsigned, signed } = settings;
  const capacity = await capacityOf(pvs, pv);
  const length = channels ?? capacity;
  let shape = type === "mca" ? length && [length] : width && height && [height, width];
  let sent = pv.dtype;
  if (!shape || !sent) {
    const sample = await pv.read();
    if (!sample.value.length) throw new DeviceError(`${pv.name} is empty, so its shape and type are not known yet.`);
    shape ||= type === "mca" ? [sample.value.length] : sample.shape;
    sent ??= dtypeOf(sample.value as NumberArray);
  }
  if (!shape || type === "camera" && shape.length !== 2) {
    throw new DeviceError(`${pv.name} is no frame of two dimensions. Give its width and height.`);
  }
  const most = Math.min(capacity ?? Infinity, MAX_MESSAGE_BYTES / widthOf(sent));
  if (sizeOf(shape) > most) {
    throw new DeviceError(`${pv.name} holds ${most} numbers at most, and not ${sizeOf(shape)}.`);
  }
  return { dtype: unsigned && UNSIGNED[sent] || signed && SIGNED[sent] || sent, shape };
}

async function starterOf(pvs: PvSet, value: Pv, settings: DetectorSettings): Promise<[Starter, Plugin?]> {
  const { trigger_pv, count_time_pv, accept_short } = settings;
  const [trigger, countTime] = await Promise.all([pvs.ifNamed(trigger_pv), pvs.ifNamed(count_time_pv)]);
  // With no trigger there is nothing to share, and nothing to wait for.
  if (!trigger) return [plainStarter(crypto.randomUUID(), countTime)];
  const camera = await AreaCamera.behind(pvs, trigger);
  if (camera) return [camera.starter(countTime), await Plugin.behind(pvs, value)];
  return [plainStarter(trigger.name, countTime, await Trigger.open(pvs, trigger, settings.stop_pv), accept_short)];
}

export async function connectDetector(
  pvs: PvSet,
  { counts, sweeps }: { counts: Counts; sweeps: Sweeps },
  type: Type,
  settings: DetectorSettings,
): Promise<DetectorDriver> {
  const value = await pvs.open(settings.pv, type === "camera" ? "frames" : "ordinary");
  let layout = await layoutOf(pvs, value, type, settings);
  const unit = await unitOf(pvs, value);
  const [starter, plugin] = await starterOf(pvs, value, settings);
  pvs.onClose(counts.add(starter));
  let outdated = false;

  async function read(): Promise<NumberArray> {
    const sample = await value.read();
    // Only a frame can change its type.
    const sent = value.dtype ? undefined : dtypeOf(sample.value as NumberArray);
    if (sent && sample.value.length && ![sent, UNSIGNED[sent], SIGNED[sent]].includes(layout.dtype)) {
      outdated = true;
      throw new DeviceError(`The frames of ${value.name} have changed from ${layout.dtype} to ${sent}. Start again.`);
    }
    return pointOf(value, sample, layout, settings.accept_invalid);
  }

  const acquire = (seconds: number, signal: AbortSignal): Promise<NumberArray> =>
    counts.join(starter, seconds, signal, async () => {
      const arrival = await plugin?.expect(signal);
      return async () => {
        await arrival?.(1);
        return await read();
      };
    });

  return {
    get data() {
      return { ...layout, unit };
    },
    metadata: { pv: settings.pv },
    async check() {
      pvs.requireConnected();
      const shape = await value.check();
      const reshaped = shape && !settings.width && !settings.channels && String(shape) !== String(layout.shape);
      if (outdated || reshaped) layout = await layoutOf(pvs, value, type, settings);
      outdated = false;
    },
    acquire,
    deadTime: settings.readout_time,
    arm: settings.readout_time === undefined ? undefined : scheduledCounts(sweeps, starter.key, acquire),
  };
}
