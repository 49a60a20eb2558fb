import { device, type Hardware, v } from "gimlet";
import { pastLimits } from "../_shared/counting.ts";

export const motor = (title = "Motor") => v.pipe(device("axis"), v.title(title));
export const position = (title: string) => v.pipe(v.number(), v.finite(), v.title(title));
export const count = (title: string) => v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(1e9), v.title(title));

/** With none, there is one point, at the start. */
export const intervals = () => v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(1e9), v.title("Intervals"));

/** Two motors, each with a range. */
export const TWO_RANGES = {
  motor1: motor("Motor"),
  start1: position("Start"),
  stop1: position("Stop"),
  motor2: motor("Motor"),
  start2: position("Start"),
  stop2: position("Stop"),
};

export type Ranges = v.InferOutput<v.ObjectSchema<typeof TWO_RANGES, undefined>>;

export async function checkTwoRanges(
  { motor1, start1, stop1, motor2, start2, stop2 }: Ranges,
  hardware: Hardware,
): Promise<Record<string, string>> {
  if (motor1 === motor2) return { motor2: "Choose two different motors." };
  return {
    ...await pastLimits(hardware, motor1, { start1, stop1 }),
    ...await pastLimits(hardware, motor2, { start2, stop2 }),
  };
}

export function tooManyPoints(points: number): string | undefined {
  return points > 1e9 ? `This makes ${points} points, and a scan may have 1000000000 at most.` : undefined;
}

export function meshOf(args: Ranges & { intervals1: number; intervals2: number; backnforth: boolean }) {
  return {
    fast: { motor: args.motor1, start: args.start1, stop: args.stop1, intervals: args.intervals1 },
    slow: { motor: args.motor2, start: args.start2, stop: args.stop2, intervals: args.intervals2 },
    backAndForth: args.backnforth,
  };
}

export function rangeOf(
  { motor, start, stop, intervals }: { motor: string; start: number; stop: number; intervals: number },
) {
  return { motor, start, stop, intervals };
}
