// The commands that are sent, and the numbers in replies.
import { v } from "gimlet";
import { DeviceError } from "gimlet/kit";

const PLACE = /\{(\w+)(?::(\d{1,2}))?\}/g;
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** SCPI's stand-ins for what is not a number, as an instrument that works in 32 bits has them. */
const SPECIAL = new Map([[Math.fround(9.9e37), Infinity], [Math.fround(-9.9e37), -Infinity], [
  Math.fround(9.91e37),
  NaN,
]]);

/** Text that is known to be safe within a command. */
export class Word {
  constructor(readonly text: string) {}
}

/** One line, in which only the given names may stand in braces. */
export function command(...names: string[]): v.GenericSchema<string> {
  const allowed = names.length
    ? `Only {${names.join("} and {")}} can be filled in here.`
    : "Nothing is filled in here.";
  return v.pipe(
    v.string(),
    v.regex(/^[^\r\n]+$/, "Write one command on one line. The terminator is added."),
    v.check((text) => [...text.matchAll(PLACE)].every(([, name]) => names.includes(name!)), allowed),
  );
}

function isPattern(text: string): boolean {
  try {
    return Boolean(new RegExp(text));
  } catch {
    return false;
  }
}

const PatternText = v.pipe(v.string(), v.check(isPattern, "This is not a regular expression."));

/** Finds something within a reply. */
export const Pattern = v.pipe(PatternText, v.transform((text) => new RegExp(text)));

/** Must match a reply from end to end. In YAML a reply such as 1 needs no quotes. */
export const Whole = v.pipe(
  v.union([v.string(), v.number()]),
  v.transform(String),
  PatternText,
  v.transform((text) => new RegExp(`^(?:${text})$`)),
);

/** Digits, a sign and a point alone, so that no value can end a command or start another. */
function decimal(value: number, decimals?: string): string {
  if (!Number.isFinite(value)) throw new DeviceError(`${value} cannot be sent to an instrument.`);
  const digits = decimals === undefined
    ? { maximumSignificantDigits: 15 }
    : { minimumFractionDigits: Number(decimals), maximumFractionDigits: Number(decimals) };
  return value.toLocaleString("en-US", { useGrouping: false, signDisplay: "negative", ...digits });
}

export function fill(template: string, values: Record<string, number | Word>): string {
  return template.replace(PLACE, (_all, name: string, decimals?: string) => {
    const value = values[name]!;
    return value instanceof Word ? value.text : decimal(value, decimals);
  });
}

export function hasPlace(template: string): boolean {
  return template.search(PLACE) >= 0;
}

export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** The pattern's first group, or else all that it matches. */
export function extract(reply: string, pattern: RegExp | undefined): string {
  const match = pattern ? pattern.exec(reply) : [reply];
  if (!match) throw new DeviceError(`${quote(reply)} does not match ${pattern}.`);
  return match[1] ?? match[0]!;
}

export function isNumber(text: string): boolean {
  return NUMBER.test(text.trim());
}

/** What a number from an instrument stands for. */
export function meaningOf(value: number): number {
  return SPECIAL.get(Math.fround(value)) ?? value;
}

/** Strict, since `parseFloat` would make a good number of the start of a garbled one. */
export function numberOf(text: string): number {
  if (!isNumber(text)) throw new DeviceError(`${quote(text)} is not a number.`);
  return meaningOf(Number(text));
}

/** The name of the pattern that the reply matches. */
export function choiceOf<Name extends string>(reply: string, patterns: Record<Name, RegExp | undefined>): Name {
  const names = (Object.keys(patterns) as Name[]).filter((name) => patterns[name]);
  const found = names.find((name) => patterns[name]!.test(reply));
  if (!found) throw new DeviceError(`${quote(reply)} is none of the states ${names.join(", ")}.`);
  return found;
}
