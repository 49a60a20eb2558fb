// Changes that last, beside hardware.yml: narrower limits, the usual velocity, and a calculation's options.
import { Failure } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { quote, suggest } from "../base/text.ts";
import type { Action } from "./actions.ts";
import { type Device, nearlyEqual, withInputs } from "./device.ts";
import type { Gate } from "./gate.ts";
import { checkUnread } from "./in-use.ts";
import { calculationsAmong } from "./links.ts";
import { Movers } from "./movers.ts";
import { keepVelocity } from "./velocities.ts";

const MAX_OPTIONS_CHARACTERS = 100_000;

/** Limits are given as positions are now, and stay at those places when the motor is zeroed. Null is the file's. */
export async function narrowLimits(gate: Gate, device: Device, given: [number | null, number | null], action: Action) {
  const text = (span: readonly number[]): string => span.map((limit) => device.shown(limit)).join(" to ");
  const [low, high] = device.fileLimits;
  const limits: [number, number] = [given[0] ?? low, given[1] ?? high];
  const isInside = (limit: number): boolean =>
    (limit >= low && limit <= high) || nearlyEqual(limit, low) || nearlyEqual(limit, high);
  function check(): void {
    if (!limits.every(isInside)) {
      const remedy = "To widen them, edit that file and run `gimlet reload`.";
      throw new Failure("invalid", `In hardware.yml the limits of ${device.name} are ${text([low, high])}. ${remedy}`);
    }
    if (limits[0] > limits[1]) throw new Failure("invalid", "Put the lower limit first.");
    const { target = limits[0] } = device.ramp ?? {};
    if (target < limits[0] || target > limits[1]) {
      throw new Failure("conflict", `${device.name} is on its way to ${device.shown(target)}. Stop it first.`);
    }
  }
  await gate.pass(
    [{ device, kind: "limits", from: text(device.limits), to: text(limits) }],
    { ...action, check },
    async () => {
      // An end that is the file's follows the file from now on.
      const ends: [number, number] = [
        nearlyEqual(limits[0], low) ? -Infinity : limits[0],
        nearlyEqual(limits[1], high) ? Infinity : limits[1],
      ];
      const narrowed = ends.some(Number.isFinite) ? device.spanToConfig(ends) : undefined;
      await gate.hardware.memory.keep(device, { narrowed });
      device.narrowed = narrowed;
    },
  );
}

/** Reads a controller that has been given other options, and what is calculated from it. */
async function recalculateAll(gate: Gate, device: Device): Promise<void> {
  const dependants = [...gate.hardware.devices.values()].filter((one) => withInputs([one]).includes(device));
  await Promise.allSettled(calculationsAmong(dependants).map((one) => gate.hardware.recalculate(one)));
}

/** Changes some of the settable options of the calculation behind `device`. Null gives one the file's value again. */
export async function setOptions(gate: Gate, device: Device, values: Record<string, unknown>, action: Action) {
  const { hardware } = gate;
  if (toJson(values).length > MAX_OPTIONS_CHARACTERS) {
    throw new Failure("too_large", `Options may have ${MAX_OPTIONS_CHARACTERS} characters at most.`);
  }
  // It knows which are settable once it has been calculated. One that cannot be may be mended by this very change.
  await Promise.allSettled([hardware.refresh(device)]);
  const present = device.description.options;
  if (!device.inputs) throw new Failure("invalid", `${device.name} is not calculated, so it has no options to set.`);
  const stranger = present && Object.keys(values).find((key) => !Object.hasOwn(present, key));
  if (stranger) {
    const choices = suggest(stranger, Object.keys(present));
    throw new Failure("invalid", `${device.name} has no settable option ${quote(stranger)}. ${choices}`);
  }
  const pick = (all: Record<string, unknown>): string =>
    toJson(Object.fromEntries(Object.keys(values).map((key) => [key, all[key]]))).slice(0, 1000);
  const changes = device.siblings.map((one) => (
    { device: one, kind: "options", from: pick(present ?? {}), to: pick(values) } as const
  ));
  const unclaimed = device.siblings.filter(({ owner }) => !owner);
  try {
    await gate.pass(changes, action, async () => {
      checkUnread(device.siblings);
      await hardware.setOptions(device.controller, values);
    });
  } finally {
    gate.release(action.owner, unclaimed);
  }
  await recalculateAll(gate, device);
}

/** The motor gets it now, and again whenever it is connected. Null leaves it to its controller from the next time. */
export async function setUsualVelocity(gate: Gate, motor: Device, velocity: number | null, action: Action) {
  const { memory } = gate.hardware;
  using movers = await Movers.open(gate, [motor]);
  const change = {
    device: motor,
    kind: "usual_velocity",
    from: motor.raw?.velocity,
    to: velocity ?? undefined,
  } as const;
  await gate.pass([change], action, async () => {
    gate.hardware.checkVelocity(motor);
    if (velocity === null) await memory.keep(motor, { usualVelocity: undefined });
    else await keepVelocity(gate.hardware, motor, movers.links.of(motor), velocity);
    motor.usualVelocity = velocity ?? undefined;
  });
}
