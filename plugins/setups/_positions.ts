// Which devices a set-up holds, and how it differs from where they are now.
import { device, type Hardware, refuse, type SignalValue, v } from "gimlet";
import type { Positions } from "./_shelf.ts";

export const Devices = v.pipe(v.array(device("settable")), v.title("Devices"));
export const ScanId = v.pipe(v.number(), v.integer(), v.minValue(1), v.title("Scan id"));

const Value = v.union([v.number(), v.string(), v.boolean()]);

export const Comparison = v.object({
  device: v.string(),
  saved: v.pipe(Value, v.description("What the saved place is called now")),
  now: v.nullable(Value),
  unit: v.nullable(v.string()),
  differs: v.boolean(),
  problem: v.pipe(v.nullable(v.string()), v.description("Why it cannot go back")),
});
export type Comparison = v.InferOutput<typeof Comparison>;

const NO_ANSWER = "It is offline, has left hardware.yml, or is not granted in config/setups.yml.";

function isNear(a: SignalValue, b: SignalValue, tolerance = 0): boolean {
  if (typeof a !== "number" || typeof b !== "number") return a === b;
  return Math.abs(a - b) <= Math.max(tolerance, 1e-11 * Math.max(Math.abs(a), Math.abs(b), 1e-3));
}

export function shown(value: SignalValue | null, unit?: string | null): string {
  return `${typeof value === "number" ? Number(value.toPrecision(10)) : value}${unit ? ` ${unit}` : ""}`;
}

export async function realMotors(hardware: Hardware): Promise<string[]> {
  return (await hardware.list()).filter(({ type, inputs }) => type === "motor" && !inputs).map(({ name }) => name);
}

/** A calculated device stands for the real ones behind it, since only those keep their places through a zeroing. */
export async function realOnes(hardware: Hardware, names: readonly string[]): Promise<string[]> {
  const [all, now] = await Promise.all([hardware.list(), hardware.positions()]);
  const byName = new Map(all.map((one) => [one.name, one]));
  const canBeSet = (name: string): boolean =>
    ["motor", "signal"].includes(byName.get(name)?.type ?? "motor") && now[name]?.settable !== false;
  const real = names.flatMap((name) => {
    const behind = (byName.get(name)?.inputs ?? [name]).filter(canBeSet);
    return behind.length ? behind : refuse(`${name} can only be read, so no set-up can hold it. Leave it out.`);
  });
  return [...new Set(real)];
}

/** Those of the `names` that `positions` has. */
export function only(positions: Positions, names: readonly string[]): Positions {
  return Object.fromEntries(
    names.filter((name) => Object.hasOwn(positions, name)).map((name) => {
      const { value, unit, place } = positions[name]!;
      return [name, { value, unit, place }];
    }),
  );
}

export async function compare(hardware: Hardware, positions: Positions): Promise<Comparison[]> {
  const present = new Map(Object.entries(await hardware.positions()));
  return Object.entries(positions).map(([device, { value, unit = null, place }]) => {
    const now = present.get(device);
    if (!now) return { device, saved: value, now: null, unit, differs: true, problem: NO_ANSWER };
    const { calibration } = now;
    const renamed = calibration && place !== undefined ? calibration.sign * place + calibration.zero : value;
    // The saved number has no rounding in it.
    const saved = isNear(renamed, value) ? value : renamed;
    const problem = unit && now.unit && unit !== now.unit
      ? `It was saved in ${unit}, and is now in ${now.unit}.`
      : calibration && place === undefined && (calibration.sign !== 1 || calibration.zero !== 0)
      ? "It has been zeroed, and the scan does not say whether that was before it or after."
      : null;
    return {
      device,
      saved,
      now: now.value,
      unit,
      differs: !!problem || !isNear(saved, now.value, now.tolerance),
      problem,
    };
  });
}
