// One reading of a detector, outside any scan.
import { abortable } from "../base/async.ts";
import { COUNTED_TYPES } from "../base/config/hardware-config.ts";
import { Failure } from "../base/errors.ts";
import type { NumberArray } from "../model/dtype.ts";
import { decodedColumn } from "./detector-channels.ts";
import { type Count, Detectors } from "./detectors.ts";
import type { Heard } from "./acquired.ts";
import { type Device, type Owner, withInputs } from "./device.ts";
import type { Gate } from "./gate.ts";

export interface Reading {
  value: number;
  data: NumberArray;
  shape: number[];
  extras: Record<string, number | NumberArray>;
  seconds: number;
}

async function readingOf({ channels }: Detectors, values: Count["values"], seconds: number): Promise<Reading> {
  const [main, ...others] = await Promise.all(channels.map(async (channel, index) => ({
    key: channel.key,
    shape: channel.spec.shape,
    data: await decodedColumn(channel, values[index]) as NumberArray,
  })));
  const extras = Object.fromEntries(others.map(({ key, shape, data }) => [key, shape.length ? data : Number(data[0])]));
  return { value: Number(main!.data[0]), data: main!.data, shape: main!.shape, extras, seconds };
}

export async function countOnce(
  gate: Gate,
  device: Device,
  seconds: number,
  owner: Owner,
  signal: AbortSignal,
): Promise<Reading> {
  using detectors = await Detectors.open(gate, [device], owner);
  const { counts: [count], failure } = await detectors.count(seconds, 1, signal);
  if (failure) throw failure;
  return await readingOf(detectors, count!.values, seconds);
}

/** The same, but while another owner is counting the detector, it gives the next count of theirs. */
export const latestCount: typeof countOnce = async (gate, device, seconds, owner, signal) => {
  const counted = withInputs([device]).filter(({ type, inputs }) => COUNTED_TYPES.includes(type) && !inputs);
  gate.checkRight([device], owner);
  for (let busy; (busy = counted.find((one) => one.owner && one.owner !== owner));) {
    if (!owner.staff && busy.owner!.sessionid !== owner.sessionid) {
      throw new Failure("denied", `${busy.name} is counting for another beamline session.`);
    }
    if (busy.counting?.savesFramesOf.has(busy.name)) {
      throw new Failure("conflict", `${busy.name} is saving its own frames for a scan, so Gimlet does not get them.`);
    }
    const over = new AbortController();
    const { promise, resolve } = Promise.withResolvers<Heard | void>();
    const stop = gate.hardware.counts.listen((heard) =>
      counted.every((one) => heard.point().has(one)) && resolve(heard)
    );
    gate.freed.next(over.signal).then(resolve, resolve);
    const heard = await abortable(promise, signal).finally(() => (stop(), over.abort()));
    if (!heard) continue;
    using detectors = await Detectors.unclaimed(gate, device, owner);
    await detectors.sample();
    return await readingOf(detectors, (await detectors.complete([heard.point()]))[0]!, heard.seconds);
  }
  return await countOnce(gate, device, seconds, owner, signal);
};

/** The channels that are single numbers, of devices that count together. */
export async function countNumbers(
  gate: Gate,
  devices: Device[],
  seconds: number,
  owner: Owner,
  signal: AbortSignal,
): Promise<Record<string, number>> {
  // Whoever asks would take the dark for a reading.
  if (gate.suspended) throw new Failure("conflict", "The beamline is suspended. Count again when it has been resumed.");
  using detectors = await Detectors.open(gate, devices, owner);
  const { counts: [count], failure } = await detectors.count(seconds, 1, signal);
  if (failure) throw failure;
  return Object.fromEntries(
    detectors.channels.flatMap(({ device: { name }, key, spec, text }, index) =>
      spec.shape.length || text ? [] : [[key === "data" ? name : `${name}_${key}`, Number(count!.values[index]![0])]]
    ),
  );
}
