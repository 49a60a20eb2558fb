// Lengths, angles and energies, in the spellings that control systems give them.
import { Failure } from "../base/errors.ts";
import { quote } from "../base/text.ts";

interface Unit {
  quantity: "a length" | "an angle" | "an energy";
  /** In pm, µrad or meV. Whole numbers keep a conversion by a power of ten free of rounding errors of its own. */
  size: number;
  spelling: RegExp;
}

const DEGREE = Math.PI / 180 * 1e6;

/** Case matters only where it tells two units apart. "A" is left out, since it is also the ampere. */
const UNITS: readonly Unit[] = [
  { quantity: "a length", size: 1e12, spelling: /^(m|[Mm]et(er|re)s?)$/ },
  { quantity: "a length", size: 1e10, spelling: /^(cm|centimet(er|re)s?)$/i },
  { quantity: "a length", size: 1e9, spelling: /^(mm|millimet(er|re)s?)$/i },
  { quantity: "a length", size: 1e6, spelling: /^([uμ]m|microns?|micromet(er|re)s?)$/i },
  { quantity: "a length", size: 1e3, spelling: /^(nm|nanomet(er|re)s?)$/i },
  { quantity: "a length", size: 100, spelling: /^(å|ang|[aå]ngstr(o|ö|oe)ms?)$/i },
  { quantity: "a length", size: 1, spelling: /^(pm|picomet(er|re)s?)$/i },
  { quantity: "an angle", size: DEGREE, spelling: /^(°|deg[s.]?|degrees?)$/i },
  { quantity: "an angle", size: DEGREE / 60, spelling: /^arcmin(utes?)?$/i },
  { quantity: "an angle", size: DEGREE / 1000, spelling: /^(mdeg|millidegrees?)$/i },
  { quantity: "an angle", size: DEGREE / 3600, spelling: /^arcsec(onds?)?$/i },
  { quantity: "an angle", size: 1e6, spelling: /^rad(ians?)?$/i },
  { quantity: "an angle", size: 1e3, spelling: /^(m|milli)rad(ians?)?$/i },
  { quantity: "an angle", size: 1, spelling: /^([uμ]|micro)rad(ians?)?$/i },
  { quantity: "an energy", size: 1e12, spelling: /^GeV$/i },
  { quantity: "an energy", size: 1e9, spelling: /^MeV$/ },
  { quantity: "an energy", size: 1e6, spelling: /^(keV|kiloelectron_?volts?)$/i },
  { quantity: "an energy", size: 1e3, spelling: /^(eV|electron_?volts?)$/i },
  { quantity: "an energy", size: 1, spelling: /^meV$/ },
];

/** Unicode has two micro signs and two signs for the ångström. */
function normalised(unit: string | undefined): string {
  return (unit ?? "").normalize("NFKC").trim();
}

function unitOf(name: string | undefined): Unit | undefined {
  return UNITS.find(({ spelling }) => spelling.test(normalised(name)));
}

/** What takes a value from one unit to the other. It is 1 for any pair that cannot be converted. */
export function unitFactor(from: string | undefined, to: string | undefined): number {
  const [source, target] = [unitOf(from), unitOf(to)];
  return source && source.quantity === target?.quantity ? source.size / target.size : 1;
}

/**
 * Converts a length, an angle or an energy: `convertUnit(7112, "eV", "keV")` is 7.112. The value stays as it is if
 * either unit is missing or empty, or if both are spelt alike. Any other pair that cannot be converted is refused.
 */
export function convertUnit(value: number, from: string | undefined, to: string | undefined): number {
  const fromName = normalised(from);
  const toName = normalised(to);
  if (!fromName || !toName || fromName === toName) return value;
  const source = unitOf(from);
  const target = unitOf(to);
  if (source && source.quantity === target?.quantity) {
    return source.size >= target.size ? value * (source.size / target.size) : value / (target.size / source.size);
  }
  const reason = source && target
    ? `the first is ${source.quantity}, and the second ${target.quantity}`
    : `Gimlet knows no length, angle or energy called ${quote(source ? to! : from!)}`;
  throw new Failure("invalid", `${quote(from!)} cannot be converted to ${quote(to!)}: ${reason}.`);
}
