// Counters and spectra. The service gives no scan's data, so they are counted by the functions of gimlet_bliss.py.
import { type DetectorDriver, v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { type Calls, type Following, Missing } from "./calls.ts";
import { Busy } from "./rest.ts";

export const SCRIPT_REMEDY = "Load gimlet_bliss.py, from Gimlet's docs/examples/hardware, in the session's setup file.";

const Described = v.array(v.object({
  name: v.string(),
  fullname: v.string(),
  shape: v.array(v.number()),
  unit: v.nullish(v.string()),
}));

const Reading = v.union([v.number(), v.nan(), v.pipe(v.boolean(), v.transform(Number))]);
const Counted = v.array(v.union([Reading, v.array(Reading)]));

/** One `ct` for all detectors of a point, since counters that share a card cannot be in two at once. */
export class Counts {
  /** BLISS's name for each device. */
  readonly counters = new Map<string, string>();

  #values = new Map<string, number | number[]>();

  constructor(readonly calls: Calls) {}

  /** With no names, all that the session has. */
  async describe(...names: string[]): Promise<v.InferOutput<typeof Described>> {
    return this.calls.rest.expect(Described, { status: 200, body: await this.#run("gimlet_counters", names) });
  }

  async count(seconds: number, signal: AbortSignal, devices: readonly string[]): Promise<void> {
    const names = devices.map((device) => this.counters.get(device));
    const body = await this.#run("gimlet_count", [seconds, ...names], { signal, seconds });
    const values = this.calls.rest.expect(v.pipe(Counted, v.length(names.length)), { status: 200, body });
    signal.throwIfAborted();
    for (const [index, device] of devices.entries()) this.#values.set(device, values[index]!);
  }

  /** A device's value from the count that has just ended, or else from one of its own. */
  async take(device: string, seconds: number, signal: AbortSignal): Promise<number | number[]> {
    if (!this.#values.has(device)) await this.count(seconds, signal, [device]);
    const value = this.#values.get(device)!;
    this.#values.delete(device);
    return value;
  }

  async #run(name: string, args: unknown[], following?: Following): Promise<unknown> {
    try {
      return await this.calls.run({ function: name, args }, following);
    } catch (error) {
      throw error instanceof Missing ? new Missing(`The session has no ${name}. ${SCRIPT_REMEDY}`) : error;
    }
  }
}

export async function detector(
  counts: Counts,
  device: string,
  counter: string,
  type: "counter" | "mca",
): Promise<DetectorDriver> {
  const { rest } = counts.calls;

  async function describe(): Promise<{ shape: number[]; unit?: string }> {
    await rest.check();
    const [found] = await rest.inTime(counts.describe(counter));
    if (!found) throw new DeviceError(`The session has no counter ${counter}.`);
    if (found.shape.length === (type === "mca" ? 1 : 0)) return { shape: found.shape, unit: found.unit ?? undefined };
    const remedy = ["Make it a counter.", "Make it an mca."][found.shape.length] ?? "This driver has no cameras.";
    throw new DeviceError(`${counter} has the shape [${found.shape.join(", ")}] in BLISS. ${remedy}`);
  }

  let data = await describe();
  let silentSince: number | undefined;
  counts.counters.set(device, counter);
  return {
    get data() {
      return data;
    },
    metadata: { bliss_counter: counter },
    trigger: counts,
    patience: rest.options.busy_timeout,
    async check() {
      try {
        // Only a spectrum can change its shape.
        if (type === "mca") data = await describe();
        else await rest.check();
        silentSince = undefined;
      } catch (error) {
        // Gimlet checks before each count, which is to wait for a busy session as a call does.
        if (!(error instanceof Busy)) throw error;
        silentSince ??= performance.now() - rest.options.timeout * 1000;
        if (performance.now() - silentSince > rest.options.busy_timeout * 1000) throw error;
      }
    },
    async acquire(seconds, signal) {
      const value = await counts.take(device, seconds, signal);
      silentSince = undefined;
      return value;
    },
  };
}
