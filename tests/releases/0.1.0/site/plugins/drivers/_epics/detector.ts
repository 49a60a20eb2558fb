import type { DetectorDriver } from "gimlet";
import { ARRAYS, type Numbers, sleep, trouble, type WireType, within } from "../_common.ts";
import type { Channel } from "./channel.ts";
import type { Client } from "./client.ts";
import { DBR, LAYOUTS, SEVERITY_INVALID } from "./protocol.ts";

export interface DetectorSettings {
  pv: string;
  trigger_pv?: string;
  count_time_pv?: string;
  accept_invalid: boolean;
  unsigned?: boolean;
}

/** Channel Access has no unsigned types of these sizes, so IOCs send such data in the signed ones. */
const UNSIGNED: Partial<Record<WireType, WireType>> = { int16: "uint16", int32: "uint32" };

async function expose(seconds: number, signal: AbortSignal, trigger?: Channel, countTime?: Channel): Promise<void> {
  if (countTime) await within(countTime.put(seconds), Infinity, "", signal);
  if (!trigger) return await sleep(seconds, signal);
  signal.throwIfAborted();
  try {
    await within(trigger.put(1), Infinity, "", signal);
  } catch (error) {
    if (signal.aborted) await trigger.putNow(0);
    throw error;
  }
}

/** A PV that is read after each count. `shapeOf` is given the most elements that it can hold. */
export async function connectDetector(
  client: Client,
  { pv, trigger_pv, count_time_pv, accept_invalid, unsigned }: DetectorSettings,
  shapeOf: (capacity: number) => number[],
): Promise<DetectorDriver> {
  const { value, trigger, countTime, close } = await client.open({
    value: pv,
    trigger: trigger_pv,
    countTime: count_time_pv,
  });
  const shape = shapeOf(value.capacity);
  const size = shape.reduce((product, length) => product * length, 1);
  const dbr = shape.length ? value.nativeType : DBR.double;
  const sent = LAYOUTS[dbr]?.type ?? "float64";
  const dtype = unsigned && UNSIGNED[sent] || sent;

  async function describe(): Promise<string | undefined> {
    if (value.nativeType === DBR.string) throw trouble(`${pv} holds text, and a detector gives numbers.`);
    if (size > value.capacity) throw trouble(`${pv} holds ${value.capacity} numbers at most, and not ${size}.`);
    if (!shape.length && value.capacity > 1) throw trouble(`${pv} is an array. Give it the type mca or camera.`);
    return value.nativeType === DBR.enum ? undefined : await value.unit();
  }

  async function acquire(seconds: number, signal: AbortSignal): Promise<Numbers> {
    await client.triggers.do(`${trigger_pv} ${count_time_pv}`, () => expose(seconds, signal, trigger, countTime));
    const { values, severity } = await value.sample(dbr, shape.length ? 0 : 1);
    if (severity === SEVERITY_INVALID && !accept_invalid) {
      throw trouble(`${pv} has an INVALID alarm. To record it all the same, set accept_invalid.`);
    }
    // A spectrum that is cut or padded is still in order. A frame would be scrambled.
    if (shape.length !== 1 && values.length !== size) {
      throw trouble(`${pv} has ${values.length} numbers, but a point of shape [${shape.join(", ")}] has ${size}.`);
    }
    if (dtype === sent && values.length === size) return values;
    const point = new ARRAYS[dtype](size);
    point.set(values.subarray(0, size));
    return point;
  }

  const unit = await describe().catch((error) => (close(), Promise.reject(error)));
  const check = async (): Promise<void> => {
    await Promise.all([value.sample(dbr, 1), trigger?.number(), countTime?.number()]);
  };
  return { data: { dtype, shape, unit }, metadata: { pv }, acquire, check, close };
}
