import type { DeviceType } from "../base/config/hardware-config.ts";
import { Device, withInputs } from "./device.ts";

/** A device as Daiquiri's clients expect it. */
export interface DeviceView {
  id: string;
  name: string;
  type: DeviceType;
  online: boolean;
  /** Why it is offline or at fault. */
  error: string | null;
  /** Who is using it. */
  locked: string | null;
  alias: null;
  user_tags: string[];
  require_staff: boolean;
  /** The devices that it is calculated from. */
  inputs: string[];
  properties: Record<string, unknown>;
}

const finite = (limits: readonly number[]): (number | null)[] => limits.map((at) => Number.isFinite(at) ? at : null);

function motorProperties(motor: Device): Record<string, unknown> {
  const { position = null, dial = null, velocity = null, acceleration = null, backlash = null, limits } =
    motor.reading ?? {};
  const { offset, sign, limitShift } = motor.calibration;
  return {
    position,
    state: [motor.motorState],
    unit: motor.unit ?? null,
    limits: finite(motor.limits),
    controller_limits: finite(limits ?? [-Infinity, Infinity]),
    velocity,
    acceleration,
    backlash,
    dial,
    offset,
    sign: sign * (motor.raw?.sign ?? 1),
    ...motor.raw?.sign === -1 && { controller_sign: -1 },
    limit_shift: limitShift,
    usual_velocity: motor.usualVelocity ?? null,
    can_home: motor.can("home"),
    can: motor.description.can,
    readback_interval: motor.readbackSeconds,
    display_digits: 4,
  };
}

function propertiesOf(device: Device): Record<string, unknown> {
  const { type, unit = null, signal, description: { data: { dtype, shape }, extras, choices = null, commands } } =
    device;
  if (type === "motor") return motorProperties(device);
  if (type === "shutter") return { state: device.shutterState ?? "FAULT" };
  if (type === "commands") return { commands };
  const { can, deadTime, encoders } = device.description;
  if (type === "trigger") return { extras, encoders, can, dead_time: deadTime };
  if (type !== "signal") return { unit, dtype, shape, extras, can, dead_time: deadTime };
  return {
    value: signal?.value ?? null,
    state: device.motorState,
    unit,
    choices,
    limits: finite(device.limits),
    settable: device.can("set"),
    alarm: signal?.alarm ?? null,
    time: signal?.time ?? null,
  };
}

function adjustmentsOf({ narrowedLimits, description: { options = {}, setOptions } }: Device): Record<string, unknown> {
  return {
    ...narrowedLimits && { narrowed_limits: finite(narrowedLimits) },
    ...Object.keys(options).length && { options, set_options: setOptions },
  };
}

export function deviceView(device: Device): DeviceView {
  return {
    id: device.name,
    name: device.config.title ?? device.name,
    type: device.type,
    online: device.offlineBecause === undefined,
    error: device.offlineBecause ?? device.fault ?? null,
    locked: device.owner?.label ?? null,
    alias: null,
    user_tags: [],
    require_staff: withInputs([device]).some(({ staffOnly }) => staffOnly),
    inputs: [...device.inputs?.values() ?? []].map(({ name }) => name),
    properties: { ...propertiesOf(device), ...adjustmentsOf(device) },
  };
}
