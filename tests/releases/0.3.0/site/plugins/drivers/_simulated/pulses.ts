// Evenly spaced exposures, and the trigger box that makes them for all detectors at once.
import type { TriggerDriver } from "gimlet";
import { DeviceError, sleep, within } from "gimlet/kit";
import type { Beamline } from "./beamline.ts";
import { pause, type Stage } from "./stage.ts";

/** Points are delivered this often. */
const BLOCK_SECONDS = 0.05;
export const BLOCK_POINTS = 5000;

/** In ms, on the clock of `performance.now()`. */
export interface Pulses {
  first: number;
  period: number;
}

/** When the exposures began, block by block, each once its last has ended. */
export async function* exposures(
  pulses: Promise<Pulses>,
  points: number,
  most: number,
  signal: AbortSignal,
): AsyncIterable<Float64Array> {
  const { first, period } = await within(pulses, Infinity, "", signal);
  const size = Math.min(most, Math.ceil(1000 * BLOCK_SECONDS / period));
  for (let sent = 0; sent < points && !signal.aborted; sent += size) {
    const count = Math.min(size, points - sent);
    await pause((first + (sent + count) * period - performance.now()) / 1000, signal);
    yield new Float64Array(count).map((_, point) => first + (sent + point) * period);
  }
}

/** It captures the stages in `encoders`. With `byPosition` it fires by one of those, where a line is straight. */
export function box(beamline: Beamline, encoders: string[], byPosition: boolean): TriggerDriver {
  function stageOf(name: string): Stage {
    if (!beamline.stages.has(name)) throw new DeviceError(`Its controller has no motor ${name} to capture.`);
    return beamline.stages.get(name)!.stage;
  }
  return {
    extras: Object.fromEntries(encoders.map((name) => [name, {}])),
    encoders: Object.fromEntries(encoders.map((name) => [name, name])),
    arm({ points, countTime, liveTime, axis }, signal) {
      const { promise, resolve } = Promise.withResolvers<Pulses>();
      beamline.pulses = promise;
      const compared = byPosition && axis && encoders.includes(axis.motor) ? axis : undefined;
      async function compare({ motor, start, stop }: NonNullable<typeof axis>): Promise<void> {
        const stage = stageOf(motor);
        // The approach to the line may have passed the same places.
        const armed = performance.now();
        while (!(stage.timeAt(start)! > armed && stage.timeAt(stop))) await sleep(0.002, signal);
        resolve({ first: stage.timeAt(start)!, period: (stage.timeAt(stop)! - stage.timeAt(start)!) / points });
      }
      async function* blocks(): AsyncIterable<Record<string, Float64Array>> {
        for await (const starts of exposures(promise, points, BLOCK_POINTS, signal)) {
          const captured = encoders.map((name) => {
            const stage = stageOf(name);
            return [name, starts.map((at) => stage.positionAt(at + 500 * liveTime))];
          });
          yield { ...Object.fromEntries(captured), time: starts.map((at) => at / 1000) };
        }
      }
      const start = (): void =>
        compared
          ? void compare(compared).catch(() => {})
          : resolve({ first: performance.now(), period: 1000 * countTime });
      return { start, blocks: blocks(), byPosition: compared !== undefined };
    },
  };
}
