import { within } from "../../base/async.ts";
import { Failure, withContext } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import type { DeviceType } from "../../base/config/hardware-config.ts";
import { bytesOf } from "../../model/dtype.ts";
import { checkFunctions } from "../api/definition.ts";
import type { DetectorDriver, MotorDriver, ShutterDriver } from "../api/devices.ts";
import type { DriverDefinition } from "../api/driver.ts";
import type { Loader } from "./loader.ts";
import { checkSettings } from "./settings.ts";

type Device = MotorDriver & DetectorDriver & ShutterDriver;

interface LoadCall {
  file: string;
  options: unknown;
  devices: Record<string, { type: DeviceType; settings: unknown }>;
}

interface AcquireCall {
  names: string[];
  seconds: number;
  /** Counts up to so many times, as long as that is quick. It saves a fast scan most of its round trips. */
  repeat: number;
  /** How long one detector may take beyond the count time. */
  patience: number;
}

const DETECTOR = { acquire: "required" };

/** A device that lacks one is refused at once, and not when a motor has to be stopped. */
const METHODS: Record<DeviceType, Record<string, string>> = {
  motor: { read: "required", move: "required", stop: "required" },
  shutter: { read: "required", set: "required" },
  counter: DETECTOR,
  mca: DETECTOR,
  camera: DETECTOR,
};

const REPEAT_FOR_MS = 10;
const REPEAT_UP_TO_BYTES = 1 << 20;

function detached(channels: Record<string, unknown>): Record<string, unknown> {
  return Object.values(channels).some((item) => typeof item === "object") ? structuredClone(channels) : { ...channels };
}

export function driverHandlers(loader: Loader): Record<string, (call: never, signal: AbortSignal) => unknown> {
  let driver: DriverDefinition;
  let options: unknown;
  let shared: Promise<unknown> | undefined;
  const configured = new Map<string, { type: DeviceType; settings: unknown }>();
  const connected = new Map<string, Device>();

  function device(name: string): Device {
    if (!connected.has(name)) throw new Failure("unavailable", "It is not connected.");
    return connected.get(name)!;
  }

  async function load(call: LoadCall): Promise<unknown> {
    driver = await loader.load("driver", call.file);
    const checked = checkSettings(driver.options, call.options, ["options"]);
    options = checked.value;
    for (const [name, { type, settings }] of Object.entries(call.devices)) {
      const own = checkSettings(driver[type]?.settings, settings, ["devices", name], [
        "title",
        "unit",
        "limits",
        "move_timeout",
      ]);
      configured.set(name, { type, settings: own.value });
      const unsupported = { path: ["devices", name, "type"], message: `This driver has no ${type}.` };
      checked.problems.push(...driver[type] ? own.problems : [unsupported]);
    }
    return checked.problems;
  }

  async function connect({ name }: { name: string }, signal: AbortSignal): Promise<unknown> {
    const old = connected.get(name);
    connected.delete(name);
    await Promise.try(() => old?.close?.()).catch(() => {});
    shared ??= Promise.try(() => driver.setup?.(options));
    shared.catch(() => shared = undefined);
    const { type, settings } = configured.get(name)!;
    const made = await driver[type]!.connect(settings, { name, options, shared: await shared }) as Device;
    try {
      checkFunctions(`The ${type} from the driver's \`connect\``, made, METHODS[type]);
    } catch (error) {
      await made?.close?.();
      throw error;
    }
    // The agent gave up on this attempt, and may already have made another.
    if (signal.aborted) return void await made.close?.();
    connected.set(name, made);
    return { data: made.data, extras: made.extras, metadata: made.metadata };
  }

  /** One count of one detector, by channel. */
  async function count(name: string, call: AcquireCall, signal: AbortSignal): Promise<Record<string, unknown>> {
    const answer = device(name).acquire(call.seconds, signal);
    const late = `No answer within ${call.patience} s of the count time.`;
    const value = answer instanceof Promise
      ? await within((call.seconds + call.patience) * 1000, answer, late)
      : answer;
    return isRecord(value) ? value : { data: value };
  }

  async function acquire(call: AcquireCall, aborted: AbortSignal): Promise<unknown> {
    // When one detector fails or hangs, all are told to stop counting.
    const givenUp = new AbortController();
    const { signal } = givenUp;
    aborted.addEventListener("abort", () => givenUp.abort(aborted.reason));
    const points: { at: number; values: Record<string, unknown>[] }[] = [];
    const start = performance.now();
    let [bytes, failed] = [0, ""];
    try {
      do {
        // A driver may reuse its arrays for the next count.
        const last = points.at(-1);
        if (last) last.values = last.values.map(detached);
        const at = performance.now() - start;
        const values = await Promise.all(
          call.names.map((name) =>
            count(name, call, signal).catch((error) => (failed ||= name, Promise.reject(error)))
          ),
        );
        points.push({ at, values });
        for (const { data } of values) if (ArrayBuffer.isView(data)) bytes += bytesOf(data).length;
      } while (points.length < call.repeat && bytes < REPEAT_UP_TO_BYTES && performance.now() - start < REPEAT_FOR_MS);
      return { points };
    } catch (error) {
      givenUp.abort(error);
      return { points, failure: { device: failed, message: withContext(failed, loader.explain(error)).message } };
    }
  }

  return {
    "driver.load": load,
    "driver.connect": connect,
    "driver.acquire": acquire,
    "driver.read": ({ name }: { name: string }) => device(name).read ? device(name).read() : device(name).check?.(),
    "driver.move": async ({ name, target }: { name: string; target: number }, signal) => {
      await device(name).move(target, signal);
      return await device(name).read();
    },
    "driver.stop": async ({ name }: { name: string }) => void await device(name).stop(),
    "driver.set": async ({ name, open }: { name: string; open: boolean }, signal) =>
      void await device(name).set(open, signal),
    "driver.prepare": ({ name, scan }: { name: string; scan: never }, signal) => device(name).prepare?.(scan, signal),
    "driver.finish": async ({ name }: { name: string }) => void await device(name).finish?.(),
  };
}
