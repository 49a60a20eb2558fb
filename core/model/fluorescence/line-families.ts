// From a name such as Fe or Pb_L to the lines that are fitted for it. Energies are in keV.
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { EMISSION_LINES, type Level } from "./emission-lines.ts";

/** Air and windows absorb softer lines. To fall back on one would hide a wrong calibration or beam. */
const SOFT_KEV = 1.5;

export interface Line {
  energy: number;
  share: number;
}

const lineOf = ([ev, parts]: [number, number]): Line => ({ energy: ev / 1000, share: parts / 10_000 });

export const strongest = (lines: Line[]): Line => lines.reduce((a, b) => b.share > a.share ? b : a);

/** Each element, and then each of its families. */
export function elementNames(): string[] {
  return Object.entries(EMISSION_LINES)
    .flatMap(([symbol, families]) => [symbol, ...Object.keys(families).map((family) => `${symbol}_${family}`)]);
}

/** The families that a name may mean, the hardest first. */
export function familiesOf(name: string): [string, Level[]][] {
  const [, symbol = "", wanted] = /^([A-Za-z]+)(?:_([KLM]))?$/.exec(name) ?? [];
  if (!Object.hasOwn(EMISSION_LINES, symbol)) {
    const meant = elementNames().find((known) => known.toLowerCase() === name.toLowerCase().replace(/[ -]/, "_"));
    const remedy = meant ? `Did you mean ${quote(meant)}?` : "Give a symbol from B to Cf, as in Fe or Pb_L.";
    throw new Failure("invalid", `${quote(name)} is no element. ${remedy}`);
  }
  const families = Object.entries(EMISSION_LINES[symbol]!).filter(([family]) => family === (wanted ?? family));
  if (families.length) return families;
  throw new Failure("invalid", `${symbol} has no ${wanted} lines that an MCA sees. Write ${symbol} alone.`);
}

/**
 * The hardest family that the beam excites, and whose strongest line is in the range. Its lines come by level, with the
 * strongest line's first. How the levels compare depends on the beam, so each is fitted by itself.
 */
export function levelsOf(name: string, [low, high]: [number, number], beam = Infinity): Line[][] {
  const reasons: string[] = [];
  const isInRange = (lines: Line[]): boolean => strongest(lines).energy >= low && strongest(lines).energy <= high;
  for (const [family, levels] of familiesOf(name)) {
    const [edge, ...main] = levels[0]!;
    const { energy } = strongest(main.map(lineOf));
    if (reasons.length && energy < SOFT_KEV) {
      reasons.push(`its ${family} line, at ${energy} keV, is fitted only as ${name}_${family}`);
      break;
    }
    const excited = levels.filter(([edge]) => edge / 1000 <= beam).map(([_edge, ...lines]) => lines.map(lineOf));
    if (excited[0] && isInRange(excited[0])) return excited.filter(isInRange);
    const tooHard = `its ${family} edge, at ${edge / 1000} keV, is above the beam's ${beam} keV`;
    reasons.push(excited[0] ? `its ${family} line is at ${energy} keV` : tooHard);
  }
  const range = [low, high].map((end) => Number(end.toPrecision(4))).join(" to ");
  const remedy = "Leave it out, or check the calibration, the range and the beam's energy.";
  throw new Failure("invalid", `${name} cannot be fitted from ${range} keV: ${reasons.join("; ")}. ${remedy}`);
}
