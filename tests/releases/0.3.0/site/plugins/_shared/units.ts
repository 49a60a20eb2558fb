// For an actor that works in a unit of its own, whichever its motor or signal has.
import { convertUnit, type Hardware, refuse } from "gimlet";

export interface Scale {
  toDevice(value: number): number;
  fromDevice(value: number): number;
}

function scaleBetween(name: string, own: string | undefined, unit: string): Scale {
  try {
    convertUnit(1, own, unit);
  } catch {
    refuse(`${name} is in ${own}, which cannot be converted to ${unit}. Choose another device, or correct its unit.`);
  }
  return {
    toDevice: (value) => convertUnit(value, unit, own),
    fromDevice: (value) => convertUnit(value, own, unit),
  };
}

/** Converts between `unit` and the device's own. It refuses a device whose unit cannot be converted. */
export async function scaleOf(hardware: Hardware, name: string, unit: string): Promise<Scale> {
  return scaleBetween(name, await hardware.motor(name).unit(), unit);
}

/** The same for a form, which must accept a device that is offline now. Never move by it. */
export async function formScaleOf(hardware: Hardware, name: string, unit: string): Promise<Scale> {
  return scaleBetween(name, await hardware.motor(name).unit().catch(() => undefined), unit);
}

/** Why a form cannot use the device in `unit`, if it cannot. */
export function unitProblem(hardware: Hardware, name: string, unit: string): Promise<string | undefined> {
  return formScaleOf(hardware, name, unit).then(() => undefined, (error: Error) => error.message);
}
