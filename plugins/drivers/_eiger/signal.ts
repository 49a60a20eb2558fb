// A parameter of the detector as a signal.
import type { SignalDriver } from "gimlet";
import type { Simplon } from "./simplon.ts";

export async function signal(simplon: Simplon, parameter: string): Promise<SignalDriver> {
  const path = `detector/${parameter}`;
  await simplon.state();
  const { value, unit, min, max, allowed_values, access_mode } = await simplon.describe(path);
  return {
    unit: unit || undefined,
    choices: typeof value === "string" && allowed_values?.length ? allowed_values.map(String) : undefined,
    limits: typeof min === "number" && typeof max === "number" ? [min, max] : undefined,
    read: () => simplon.get(path),
    // A new energy loads a calibration, which takes longer than other requests.
    ...access_mode === "rw" && { set: (wanted, signal) => simplon.set(path, wanted, signal, Infinity) },
  };
}
