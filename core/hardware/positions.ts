// Positions for plugins, with each motor's place: the number that stays when it is zeroed.
import type { ScanInfo } from "../model/scan.ts";
import type { Position, PresentPosition } from "../plugin/clients/hardware-client.ts";
import type { Device } from "./device.ts";

const isRealMotor = ({ type, inputs }: Device): boolean => type === "motor" && !inputs;

/** A signal that is at fault has no value to give. */
export function presentPositions(devices: Device[]): Record<string, PresentPosition> {
  return Object.fromEntries(
    devices.filter(({ signal }) => !signal?.fault).map((device) => {
      const { name, type, unit, setPoint, raw, config, calibration: { sign, offset, limitShift } } = device;
      const position: PresentPosition = {
        ...{ value: setPoint!, unit, settable: type === "motor" || device.can("set") },
        tolerance: raw?.tolerance ?? Number(config.tolerance ?? 0),
        ...isRealMotor(device) &&
          { place: device.toConfig(setPoint as number), calibration: { sign, zero: offset + sign * limitShift } },
      };
      return [name, position];
    }),
  );
}

/** The places that a scan must note, since they are not the motors' positions. */
export function shiftedPlaces(devices: Device[]): Record<string, number> {
  return Object.fromEntries(
    devices.filter(isRealMotor).flatMap((motor) => {
      const place = motor.toConfig(motor.value as number);
      return place === motor.value ? [] : [[motor.name, place]];
    }),
  );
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
