// From the targets of calculated devices down to those of the real ones.
import { Failure } from "../base/errors.ts";
import { type Device, nearlyEqual, withInputs } from "./device.ts";
import type { SignalValue } from "./driver-answers.ts";
import { calculationsAmong, type Inversion, type Links, type Row } from "./links.ts";

/** Targets, with all that follow from them. */
export type Solution = Row<SignalValue>;

export interface Solving extends Pick<Inversion, "take"> {
  /** For each row, places of the real devices that its solution is to be near, in place of the present ones. */
  near?: readonly Solution[];
  /** Hears of each calculated target before its calculation does, unless that target is one of several. */
  check?(device: Device, target: SignalValue): void;
}

/** What differs from the present for the inputs of `device`, such as an energy that moves together with h. */
async function startsOf(links: Links, device: Device, starts: Row[], present: Row): Promise<Row[]> {
  for (const lower of calculationsAmong(withInputs(device.inputs!.values()))) {
    const stale = starts.filter((start) =>
      lower.inputs!.values().some((input) => start.has(input)) && !lower.siblings.some((one) => start.has(one))
    );
    const whole = stale.map((start) => new Map([...present, ...start]));
    if (whole.length) await links.forward(lower, whole);
    stale.forEach((start, index) => lower.siblings.forEach((one) => start.set(one, whole[index]!.get(one))));
  }
  return starts;
}

/** The row with each answer that agrees with its other targets. */
function merged(device: Device, row: Solution, answers: Solution[]): Solution[] {
  const clashOf = (answer: Solution) =>
    [...answer].find(([input, value]) => row.has(input) && !nearlyEqual(row.get(input), value));
  const agreeing = answers.filter((answer) => !clashOf(answer));
  if (agreeing.length) return agreeing.map((answer) => new Map([...row, ...answer]));
  const [input, value] = clashOf(answers[0]!)!;
  const places = `${row.get(input)}, and to ${value} for ${device.siblings.find((one) => row.has(one))!.name}`;
  throw new Failure("invalid", `${input.name} would have to go to ${places}. Move them one after the other.`);
}

/** Gives a solution for each row, or all those of one row. It `branches` if a calculation has answered with a list. */
export async function solve(
  links: Links,
  calculations: readonly Device[],
  present: Row,
  targets: Solution[],
  { take, near = [], check }: Solving,
): Promise<{ rows: Solution[]; branches: boolean }> {
  let [rows, branches] = [targets, false];
  for (const device of calculations.toReversed()) {
    const concerned = [...rows.keys()].filter((index) => device.siblings.some((one) => rows[index]!.has(one)));
    if (concerned.length === 0) continue;
    const asked = concerned.map((index) => rows[index]!);
    for (const row of rows.length === targets.length ? asked : []) {
      for (const one of device.siblings) if (row.has(one)) check?.(one, row.get(one)!);
    }
    const given = concerned.map((index): Row => new Map([...near[index] ?? [], ...rows[index]!]));
    const starts = await startsOf(links, device, given, present);
    const answers = await links.inverse(device, asked, { present, starts, take });
    const answerTo = new Map(asked.map((row, index) => [row, [answers[index]!].flat()]));
    branches ||= answers.some(Array.isArray);
    rows = rows.flatMap((row) => answerTo.has(row) ? merged(device, row, answerTo.get(row)!) : [row]);
  }
  return { rows, branches };
}

export function realOf(solution: Solution): Solution {
  return new Map([...solution].filter(([{ inputs }]) => !inputs));
}
