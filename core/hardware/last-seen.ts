// What was last seen of each device, kept in state/devices.json for dry runs without an agent, and simulated motors.
import * as v from "valibot";
import { startTimer, Turns } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { replaceFileAsync } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { join } from "../base/path.ts";
import { recordOf } from "../base/record.ts";
import { isoTime } from "../base/time.ts";
import { DEVICE_TYPES } from "../base/config/hardware-config.ts";
import type { Device } from "./device.ts";
import type { DeviceView } from "./device-view.ts";
import { Description, SignalValue } from "./driver-answers.ts";

const FILE = "devices.json";
const STORE_EVERY_MS = 10_000;

const Limit = v.nullable(v.number());

/** The part of a device's view that a stand-in needs. */
export const LastKnownState = v.object({
  id: v.string(),
  type: v.picklist(DEVICE_TYPES),
  time: v.optional(v.string()),
  properties: v.object({
    position: v.nullish(v.number()),
    controller_limits: v.optional(v.tuple([Limit, Limit])),
    velocity: v.nullish(v.number()),
    acceleration: v.nullish(v.number()),
    backlash: v.nullish(v.number()),
    offset: v.optional(v.number()),
    sign: v.optional(v.picklist([1, -1])),
    controller_sign: v.optional(v.picklist([1, -1])),
    limit_shift: v.optional(v.number()),
    value: v.nullish(SignalValue),
    choices: v.nullish(v.array(v.string())),
    limits: v.optional(v.tuple([Limit, Limit])),
    narrowed_limits: v.optional(v.tuple([Limit, Limit])),
    options: v.optional(recordOf(v.string(), v.unknown())),
    set_options: v.optional(v.array(v.string())),
    can: v.optional(v.array(v.string())),
    readback_interval: v.optional(v.number()),
    dead_time: v.optional(v.number()),
    settable: v.optional(v.boolean()),
    unit: v.nullish(v.string()),
    state: v.optional(v.union([v.string(), v.array(v.string())])),
    dtype: Description.entries.data.wrapped.entries.dtype,
    shape: Description.entries.data.wrapped.entries.shape,
    extras: Description.entries.extras,
  }),
});
export type LastKnownState = v.InferOutput<typeof LastKnownState>;

const Stored = v.object({ version: v.literal(1), devices: v.array(LastKnownState) });

/** The file is only a memory aid, so one that is absent, damaged or from a newer Gimlet counts as empty. */
export function readLastSeen(state: string): LastKnownState[] {
  try {
    return v.parse(Stored, JSON.parse(Deno.readTextFileSync(join(state, FILE)))).devices;
  } catch {
    return [];
  }
}

/** Gives the driver's position at which a motor was last seen, in this run of the agent or in an earlier one. */
export function lastPositions(state: string): (motor: Device) => number | undefined {
  const earlier = new Map(readLastSeen(state).map(({ id, properties }) => [id, properties]));
  return ({ name, raw }) => {
    const { position, offset = 0, sign = 1, controller_sign = 1 } = earlier.get(name) ?? {};
    return raw?.position ??
      (typeof position === "number" ? (position - offset) * sign * controller_sign + 0 : undefined);
  };
}

export class LastSeen {
  #unstored = new Map<string, DeviceView>();
  #cancel?: () => void;
  #turns = new Turns();

  constructor(private readonly state: string, private readonly log: Log) {}

  note(view: DeviceView): void {
    if (!view.online) return;
    this.#unstored.set(view.id, view);
    this.#cancel ??= startTimer(STORE_EVERY_MS, () => this.store());
  }

  store(): Promise<void> {
    return this.#turns.take(() => this.#write());
  }

  async #write(): Promise<void> {
    this.#cancel?.();
    this.#cancel = undefined;
    if (this.#unstored.size === 0) return;
    const older = readLastSeen(this.state).filter(({ id }) => !this.#unstored.has(id));
    const time = isoTime();
    const newer = [...this.#unstored.values()].map(({ id, type, properties }) => ({ id, type, time, properties }));
    this.#unstored.clear();
    try {
      await replaceFileAsync(join(this.state, FILE), JSON.stringify({ version: 1, devices: [...older, ...newer] }));
    } catch (error) {
      this.log.warn("hardware", `Dry runs will start from older positions: ${messageOf(error)}`);
    }
  }
}
