// Positions for plugins, with each motor's place: the number that stays when it is zeroed.
import { between, isUnchanged, type Renumbering, UNCHANGED } from "../model/renumbering.ts";
import type { ScanInfo } from "../model/scan.ts";
import type { Position, PresentPosition } from "../plugin/clients/hardware-client.ts";
import { type Device, withInputs } from "./device.ts";

const isRealMotor = ({ type, inputs }: Device): boolean => type === "motor" && !inputs;

/** From a motor's places to its positions. */
export function calibrationOf({ calibration: { sign, offset, limitShift } }: Device): Renumbering {
  return { sign, zero: offset + sign * limitShift };
}

/** A signal that is at fault has no value to give. */
export function presentPositions(devices: Device[]): Record<string, PresentPosition> {
  return Object.fromEntries(
    devices.filter(({ signal }) => !signal?.fault).map((device) => {
      const { name, type, unit, setPoint, raw, config } = device;
      const position: PresentPosition = {
        ...{ value: setPoint!, unit, settable: type === "motor" || device.can("set") },
        tolerance: raw?.tolerance ?? Number(config.tolerance ?? 0),
        ...isRealMotor(device) &&
          { place: device.toConfig(setPoint as number), calibration: calibrationOf(device) },
      };
      return [name, position];
    }),
  );
}

/** What a scan must note of the motors whose positions are not their places. */
export function notedPlaces(devices: Device[]): Pick<ScanInfo, "motor_places" | "reversed_motors"> {
  const motors = devices.filter(isRealMotor);
  const shifted = motors.flatMap((motor) => {
    const place = motor.toConfig(motor.value as number);
    return place === motor.value ? [] : [[motor.name, place]];
  });
  const reversed = motors.filter(({ calibration }) => calibration.sign < 0).map(({ name }) => name);
  return { motor_places: Object.fromEntries(shifted), ...reversed.length && { reversed_motors: reversed } };
}

export function startPositions(info: ScanInfo, devices: ReadonlyMap<string, Device>): Record<string, Position> {
  const { positioners_start: values, positioners_dial_start: dials, positioners_units: units } = info.positioners ?? {};
  function placeOf(motor: Device, value: number): number | undefined {
    const { motor_places: places, publisher } = info;
    if (places) return Object.hasOwn(places, motor.name) ? places[motor.name] : value;
    // An earlier Gimlet noted only the dial, which is the driver's position unless the driver has a dial of its own.
    const dial = dials?.[motor.name];
    const isDriversPosition = publisher === "gimlet" && motor.raw !== undefined && motor.raw.dial === undefined;
    return isDriversPosition && typeof dial === "number" && motor.calibration.limitShift === 0 ? dial : undefined;
  }
  return Object.fromEntries(
    Object.entries(values ?? {}).flatMap(([name, value]) => {
      if (value === null) return [];
      const device = devices.get(name);
      const place = device && isRealMotor(device) && typeof value === "number" ? placeOf(device, value) : undefined;
      // A scan notes a truth value as 0 or 1.
      const typed = typeof device?.value === "boolean" ? Boolean(value) : value;
      return [[name, { value: typed, unit: units?.[name] ?? undefined, place }]];
    }),
  );
}

/** An earlier Gimlet noted no sign. It shows in a motor that has moved, and is else taken to be today's. */
function signIn({ motor_places, reversed_motors, positioners = {} }: ScanInfo, motor: Device): 1 | -1 {
  if (motor_places) return reversed_motors?.includes(motor.name) ? -1 : 1;
  const [start, end, dialStart, dialEnd] = (["start", "end", "dial_start", "dial_end"] as const)
    .map((when) => Number(positioners[`positioners_${when}`]?.[motor.name]));
  const agreement = (end! - start!) * (dialEnd! - dialStart!);
  if (agreement) return agreement > 0 ? 1 : -1;
  return start !== 0 && start === dialStart ? 1 : motor.calibration.sign;
}

/**
 * For those of the named motors whose numbers have changed since a scan: from the scan's numbers to the present ones,
 * or why that cannot be told.
 */
export function renumberedSince(
  info: ScanInfo,
  names: string[],
  devices: ReadonlyMap<string, Device>,
): Record<string, Renumbering | string> {
  const starts = new Map(Object.entries(startPositions(info, devices)));
  function ofReal(motor: Device): Renumbering | string {
    const now = calibrationOf(motor);
    const { value, place, unit } = starts.get(motor.name) ?? {};
    if (unit && motor.unit && unit !== motor.unit) {
      return `${motor.name} was in ${unit} in this scan, and is now in ${motor.unit}.`;
    }
    if (place === undefined) {
      const unknown = `${motor.name} has been zeroed, and this scan does not say whether that was before it or after.`;
      return isUnchanged(now) ? UNCHANGED : unknown;
    }
    const sign = signIn(info, motor);
    return between({ sign, zero: Number(value) - sign * place }, now);
  }
  const hasChanged = (change: Renumbering | string): boolean => typeof change === "string" || !isUnchanged(change);
  function changeOf(device: Device): Renumbering | string {
    if (isRealMotor(device)) return ofReal(device);
    const input = withInputs([device]).filter(isRealMotor).find((motor) => hasChanged(ofReal(motor)));
    if (!input) return UNCHANGED;
    return `${device.name} is calculated from ${input.name}, whose numbers are no longer those of this scan. Scan again.`;
  }
  const changes = names.flatMap((name) => devices.get(name) ?? []).map((one) => [one.name, changeOf(one)] as const);
  return Object.fromEntries(changes.filter(([, change]) => hasChanged(change)));
}
