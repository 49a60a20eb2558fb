// Sets the detector up for a series, and brings it to rest.
import { DeviceError, poll } from "gimlet/kit";
import { Missing, type Simplon } from "./simplon.ts";

/** The detector rounds times to its clock. */
const TIME_ACCURACY = { share: 1e-4, seconds: 1e-7 };

export interface Timing {
  mode: "ints" | "exte";
  exposure: number;
  /** From one frame's start to the next. A single count has none, and takes the detector's shortest time at least. */
  period?: number;
}

/** An arming that was given up may still take effect, so it is aborted until it is seen to rest. */
export async function rest(simplon: Simplon, signal?: AbortSignal): Promise<void> {
  let state = "";
  async function rests(): Promise<boolean> {
    state = await simplon.state(signal);
    if (state === "ready" || state === "acquire") await simplon.command("abort", signal);
    return state === "idle";
  }
  if (await poll(rests, simplon.options.timeout, signal)) return;
  throw new DeviceError(`It does not come to rest. Its state is "${state}".`);
}

export async function setUpStream(simplon: Simplon, signal: AbortSignal): Promise<void> {
  const { stream } = simplon.options;
  await simplon.set("stream/config/format", stream, signal).catch((error) => {
    if (!(error instanceof Missing)) throw error;
    if (stream === "cbor") throw new DeviceError("Its firmware has no Stream2. Set the option stream to legacy.");
  });
  await simplon.set("stream/config/mode", "enabled", signal);
  await simplon.set("stream/config/header_detail", "basic", signal);
  await simplon.set("detector/config/compression", "bslz4", signal);
}

export async function setTiming(simplon: Simplon, timing: Timing, readout: number, signal: AbortSignal): Promise<void> {
  const path = (name: string): string => `detector/config/${name}`;
  const least = async (name: string): Promise<number> => (await simplon.describe(path(name), signal)).min ?? 0;
  const count_time = timing.period ? timing.exposure : Math.max(timing.exposure, await least("count_time"));
  const frame_time = timing.period ?? Math.max(count_time + readout, await least("frame_time"));
  // The mode that follows the pulses takes one image for each.
  const values = { nimages: 1, trigger_mode: timing.mode, count_time, frame_time };
  for (const [name, value] of Object.entries(values)) await simplon.set(path(name), value, signal);
  // Each of the two times moves the other, without a word, if they do not fit.
  for (const [name, wanted] of Object.entries({ count_time, ...timing.period && { frame_time } })) {
    const taken = Number(await simplon.get(path(name), signal));
    if (!(Math.abs(taken - wanted) <= TIME_ACCURACY.share * wanted + TIME_ACCURACY.seconds)) {
      throw new DeviceError(`It cannot have a ${name} of ${wanted} s. It took ${taken} s.`);
    }
  }
}
