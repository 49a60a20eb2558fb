// The fields that every counting actor has.
import { defineParameters, device, type FormContext, type Hardware, parameter, strictString, unit, v } from "gimlet";
import { formScaleOf } from "./units.ts";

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

const names = (title: string, description: string) =>
  v.optional(v.pipe(v.array(v.string()), v.title(title), v.description(description)));

/** What any scan may say of itself. */
const DESCRIBING = {
  title: v.optional(v.pipe(strictString("line"), v.title("Title"))),
  comments: names("Comments", "Saved as notes in the file"),
  plot: names("Plot", "The channels of the default plot"),
  save: v.optional(v.pipe(v.boolean(), v.title("Save")), true),
};

const MEASURING = {
  count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400), v.title("Count time"), unit("s")), 0.1),
  detectors: v.optional(
    v.pipe(
      v.array(device("readable")),
      v.title("Detectors"),
      v.description("If none is chosen: the default group, or else all counters"),
    ),
    [],
  ),
  monitors: v.optional(
    v.pipe(
      v.array(device("settable")),
      v.title("Monitors"),
      v.description("Recorded beside the scan, whenever they change"),
    ),
  ),
  ...DESCRIBING,
  beamline,
};

export const TRIGGERED = {
  trigger: v.optional(
    v.pipe(device("trigger"), v.title("Trigger box"), v.description("Without one, each detector times itself")),
  ),
};

export const FLYING = { ...MEASURING, ...TRIGGERED };

export const COUNTING = {
  ...MEASURING,
  sleep_time: v.optional(
    v.pipe(v.number(), v.minValue(0), v.maxValue(86_400), v.title("Wait before a count"), unit("s")),
  ),
};

interface CountingArgs {
  count_time: number;
  detectors: readonly string[];
  sleep_time?: number;
  monitors?: readonly string[];
  trigger?: string;
  title?: string;
  comments?: readonly string[];
  plot?: readonly string[];
  save?: boolean;
}

/** The options that these fields stand for. */
export async function counting(args: CountingArgs, hardware: Hardware) {
  const { count_time: countTime, sleep_time: sleepTime, title, comments, plot, save, monitors, trigger } = args;
  const chosen = await hardware.detectors(args.detectors.length ? args.detectors : undefined);
  const counters = async (): Promise<string[]> =>
    (await hardware.list()).filter(({ type }) => type === "counter").map(({ name }) => name);
  return {
    ...{ countTime, comments, save, monitors, title: title || undefined, plot: plot?.length ? plot : undefined },
    ...sleepTime ? { sleepTime } : {},
    ...trigger ? { trigger } : {},
    detectors: chosen.length ? chosen : await counters(),
  };
}

/** Rough seconds for a point at which motors move, without their travel. */
export function stepSeconds(countTime: number, sleepTime = 0): number {
  return countTime + sleepTime + 0.01;
}

type ScanType = Parameters<FormContext["estimate"]>[0];

/** The seconds that a scan along `where` takes with these fields. */
export async function estimated(
  { estimate }: FormContext,
  type: ScanType,
  where: object,
  { count_time: countTime, sleep_time: sleepTime }: Pick<CountingArgs, "count_time" | "sleep_time">,
): Promise<number | undefined> {
  const flies = type.startsWith("fly");
  if (flies && countTime < 1e-6) return undefined;
  const { points, seconds } = await estimate(type, { countTime, ...sleepTime ? { sleepTime } : {}, ...where } as never);
  return seconds + (flies ? 0 : points * stepSeconds(0));
}

/** Errors, by field, for those of `positions` that lie past the motor's limits. They are in `unit`, or else its own. */
export async function pastLimits(
  hardware: Hardware,
  motor: string,
  positions: Record<string, number>,
  unit?: string,
): Promise<Record<string, string>> {
  // The scan checks again when its turn comes. That covers a signal, and a motor that is offline now.
  const own = await hardware.motor(motor).limits().catch(() => [-Infinity, Infinity] as const);
  const scale = unit ? await formScaleOf(hardware, motor, unit) : undefined;
  // Without the rounding, a limit of 8.05 keV would be above 8050 eV, and one of 1.005 keV below 1005 eV.
  const converted = (limit: number): number => scale ? Number(scale.fromDevice(limit).toPrecision(12)) : limit;
  const low = converted(own[0]);
  const high = converted(own[1]);
  const beyond = Object.entries(positions).filter(([, position]) => position < low || position > high);
  const span = `${low} to ${high}${unit ? ` ${unit}` : ""}`;
  return Object.fromEntries(
    beyond.map(([field, position]) => [field, `${position} is past the limits of ${motor}, ${span}.`]),
  );
}
