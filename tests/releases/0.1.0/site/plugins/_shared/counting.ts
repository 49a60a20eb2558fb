// The fields that every counting actor has.
import { defineParameters, device, type Hardware, parameter, unit, v } from "gimlet";

const beamline = defineParameters("Beamline", {
  shutter: parameter(
    v.optional(
      v.pipe(device("shutter"), v.title("Shutter"), v.description("Opened before the scan, and closed after it")),
    ),
    {
      before: (name, { hardware }) => hardware.shutter(name).open(),
      after: (name, { hardware }) => hardware.shutter(name).close(),
    },
  ),
});

export const COUNTING = {
  count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400), v.title("Count time"), unit("s")), 0.1),
  detectors: v.optional(
    v.pipe(v.array(device("detector")), v.title("Detectors"), v.description("All counters if none is chosen")),
    [],
  ),
  beamline,
};

/** The options that these fields stand for. */
export async function counting(
  args: { count_time: number; detectors: readonly string[] },
  hardware: Hardware,
): Promise<{ countTime: number; detectors: readonly string[] }> {
  const counters = async (): Promise<string[]> =>
    (await hardware.list()).filter(({ type }) => type === "counter").map(({ name }) => name);
  return { countTime: args.count_time, detectors: args.detectors.length ? args.detectors : await counters() };
}

/** Rough seconds for a point at which motors move. */
export function stepSeconds(countTime: number): number {
  return countTime + 0.01;
}

/** Errors, by field, for those of `positions` that lie past the motor's limits. */
export async function pastLimits(
  hardware: Hardware,
  motor: string,
  positions: Record<string, number>,
): Promise<Record<string, string>> {
  // A motor that is offline now may be back when the item's turn comes, and the scan checks again then.
  const [low, high] = await hardware.motor(motor).limits().catch(() => [-Infinity, Infinity] as const);
  const beyond = Object.entries(positions).filter(([, position]) => position < low || position > high);
  return Object.fromEntries(
    beyond.map(([field, position]) => [field, `${position} is past the limits of ${motor}, ${low} to ${high}.`]),
  );
}
