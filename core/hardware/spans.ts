// The values that a device may take while motors are on their way, and whether a condition can hold for them.
import type { Condition } from "../base/config/hardware-config.ts";
import { type Device, nearlyEqual, type Way, withInputs } from "./device.ts";
import type { SignalValue } from "./driver-answers.ts";
import { calculationsAmong, type Links, type Row } from "./links.ts";

/** A calculation is evaluated at about so many places, on a grid over the ways of its inputs. */
const SAMPLES = 256;
const MAX_MOVING_INPUTS = 12;

/** A number may also be anywhere between the lowest and the highest of `values`. */
export type Span = { from: SignalValue; to?: SignalValue; values: SignalValue[] } | { unknown: string };

/** The ways that are being checked. Every other device is on its own way, or stands still. */
export type Ways = ReadonlyMap<Device, Way>;

function realSpan(device: Device, ways: Ways): Span {
  const { name, offlineBecause, fault, shutterState, ramp } = device;
  if (offlineBecause) return { unknown: `${name} is offline` };
  if (fault || shutterState === "FAULT") return { unknown: `${name} is at fault` };
  const way = ways.get(device) ?? device.way;
  const from = ways.get(device)?.from ?? device.value ?? shutterState!;
  if (shutterState) return { from, to: way?.to, values: way || from === "MOVING" ? ["OPEN", "CLOSED"] : [from] };
  const values = [from, ...way?.via ?? [], ...way?.to === undefined ? [] : [way.to], ...ramp ? [ramp.target] : []];
  // Nobody here knows where a motor is going that another program moves, or that would not stop.
  if (!way && device.type === "motor" && !device.knownAtRest) values.push(...device.limits);
  return { from, to: way ? way.to : from, values };
}

/** A real motor's bounds are in the terms of its `limits`, so that zeroing it does not move a forbidden zone. */
export function spanOfReal(device: Device, ways: Ways): Span {
  const span = realSpan(device, ways);
  if ("unknown" in span || device.type !== "motor") return span;
  const convert = (position: SignalValue): number => device.toConfig(Number(position));
  const to = span.to === undefined ? undefined : convert(span.to);
  return { from: convert(span.from), to, values: span.values.map(convert) };
}

function spread(values: SignalValue[], count: number): SignalValue[] {
  if (typeof values[0] !== "number") return [...new Set(values)];
  const [low, high] = [Math.min(...values as number[]), Math.max(...values as number[])];
  return Array.from({ length: count }, (_, index) => low + (high - low) * index / (count - 1));
}

/** Motors that move together need not keep in step, so any mix of their positions counts. */
export async function spanOfCalculated(device: Device, ways: Ways, links: Links): Promise<Span> {
  const all = withInputs([device]);
  const known = new Map<Device, Exclude<Span, { unknown: string }>>();
  for (const input of all.filter(({ inputs }) => !inputs)) {
    const span = realSpan(input, ways);
    if ("unknown" in span) return span;
    if (span.values.some((value) => Math.abs(Number(value)) === Infinity)) {
      return { unknown: `${input.name} may go anywhere` };
    }
    known.set(input, span);
  }
  const moving = [...known].filter(([, { from, values }]) => values.some((value) => value !== from));
  if (moving.length > MAX_MOVING_INPUTS) return { unknown: `${device.name} has too many inputs on their way` };
  const start: Row = new Map([...known].map(([input, { from }]) => [input, from]));
  const end: Row = new Map([...known].map(([input, { from, to }]) => [input, to ?? from]));
  let grid = [start];
  for (const [input, { values }] of moving) {
    const places = spread(values, Math.max(2, Math.round(SAMPLES ** (1 / moving.length))));
    grid = grid.flatMap((row) => places.map((place) => new Map(row).set(input, place)));
  }
  const rows = [start, end, ...moving.length ? grid : []];
  for (const calculated of calculationsAmong(all)) await links.forward(calculated, rows);
  const values = rows.map((row) => row.get(device) as SignalValue);
  const hasEnd = [...known.values()].every(({ to }) => to !== undefined);
  return { from: values[0]!, to: hasEnd ? values[1] : undefined, values };
}

/** How far a value is inside what a condition names. Outside it is 0 or less. */
export function depthIn({ above = -Infinity, below = Infinity, equals }: Condition, value: SignalValue): number {
  if (equals !== undefined) return Number(nearlyEqual(value, equals) || String(value) === String(equals));
  const number = Number(value);
  return nearlyEqual(number, above) || nearlyEqual(number, below) ? 0 : Math.min(number - above, below - number);
}

/** A value that is no number counts as meeting any bound. */
export function mayHold(condition: Condition, values: SignalValue[]): boolean {
  if (values.some((value) => !(depthIn(condition, value) <= 0))) return true;
  if (typeof values[0] !== "number") return false;
  const { equals, above = equals, below = equals } = condition;
  if (above === undefined || below === undefined) return false;
  // None of them is inside, but they may lie on both sides.
  const middle = (Number(above) + Number(below)) / 2;
  return values.some((value) => Number(value) < middle) && values.some((value) => Number(value) > middle);
}

/** Why a condition can never be judged for this device, as after a slip in hardware.yml. */
export function misfit({ equals }: Condition, { name, value, description: { choices } }: Device): string | undefined {
  if (choices) {
    if (equals === undefined) return `${name} has named choices, which are not above or below anything`;
    return choices.includes(String(equals)) ? undefined : `${name} has no choice ${equals}`;
  }
  if (equals === undefined || value === undefined || typeof value === "string") return undefined;
  return typeof equals === typeof value ? undefined : `${name} is never ${JSON.stringify(equals)}`;
}
