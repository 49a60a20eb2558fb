// What people type, in the console and on the command line. What can mean only one thing is taken, and the rest is
// refused with what to type. Programs' query strings go through coerce.ts alone.
import { alternatives, coercePairs, coerceText, type JsonSchema } from "./coerce.ts";
import { Failure, invalidFields, messageOf } from "./errors.ts";
import { quote } from "./text.ts";

const PLAIN = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const DECIMAL_COMMA = /^[-+]?\d*,\d+(e[-+]?\d+)?$/i;

/** A thousand to some, and one to others. */
const EITHER_WAY = /^[-+]?[1-9]\d{0,2},\d{3}$/;

/** Thousands that are marked as such: the mark, and then the decimal sign and the fraction. */
const GROUPED = /^[-+]?[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d+))?$/;

const refusal = (message: string): Failure => new Failure("invalid", message);

/** One form for the minus signs, spaces, digits and micro signs that keyboards and documents give. */
function plainly(text: string): string {
  // Superscripts would else become digits, and 10² a hundred and two.
  return text.replace(/[^²³¹\u2070-\u209f]+/g, (part) => part.normalize("NFKC")).replace(/[\u2212\u2013]/g, "-")
    .replaceAll("’", "'").trim();
}

function withoutUnit(text: string, unit: string | undefined): string {
  const plain = unit && plainly(unit);
  const forms = plain ? [plain, plain.replace("μ", "u"), ...plain === "deg" ? ["°"] : []] : [];
  const form = forms.find((form) => text.endsWith(form));
  return form ? text.slice(0, -form.length).trimEnd() : text;
}

/** One number. It may have a decimal comma, and its field's unit. */
export function readNumber(typed: string, unit?: string | null): number {
  const text = withoutUnit(plainly(typed), unit ?? undefined);
  if (EITHER_WAY.test(text)) {
    throw refusal(
      `${quote(typed)} can be read in two ways. Type ${text.replace(",", "")} or ${text.replace(",", ".")}.`,
    );
  }
  const [, mark, fraction = "0"] = GROUPED.exec(text) ?? [];
  let value = NaN;
  if (PLAIN.test(text) || DECIMAL_COMMA.test(text)) value = Number(text.replace(",", "."));
  else if (mark) value = Number(`${text.replaceAll(mark, "").split(/[.,]/)[0]}.${fraction}`);
  if (Number.isFinite(value)) return value;
  throw refusal(`${quote(typed)} is not a number${unit ? ` in ${unit}` : ""}. Type one such as 1.5.`);
}

/** The items of a list of numbers. A comma between digits is a decimal sign only beside semicolons or tabs. */
function splitNumbers(typed: string, unit: string | undefined, whole: boolean): string[] {
  const text = plainly(typed).replace(/\s*[,;]$/, "");
  if (/[;\t]/.test(text)) return text.split(/\s*[;\t\n]\s*/);
  const items = text.split(/\s*,\s*|\s+/).filter((item) => item === "" || withoutUnit(item, unit) !== "");
  const beside = /,\s|\s,|\S\s+[-+.\d]/.test(text) && /\d,\d/.test(text) && !/\.\d*,|,[-+]?\d*\./.test(text);
  const alone = /^[-+]?\d+,\d+[^,.]*$/.test(text);
  if (/\d[, ]0\d/.test(text) || (!whole && (beside || alone))) {
    const [pair = "1,5"] = /[-+]?\d+,\d+/.exec(text) ?? [];
    const choices = `${pair.replace(",", ".")} for one number, or ${pair.replace(",", ", ")} for two`;
    throw refusal(`${quote(typed)} can be read in two ways. Type ${choices}, or put ; between the numbers.`);
  }
  return items;
}

function isNumeric(schema: JsonSchema | undefined): boolean {
  const types = alternatives(schema ?? {}).map(({ type }) => [type].flat()[0]).filter((type) => type !== "null");
  return types.length > 0 && types.every((type) => type === "number" || type === "integer") && !schema?.enum;
}

/** An object with keys of the user's choice, such as the names of devices. */
function isTable(schema: JsonSchema | undefined): boolean {
  return schema?.type === "object" && !schema.properties && typeof schema.additionalProperties === "object";
}

/** A table of values for motors and signals. Only the device can tell whether a value is a number or a text. */
export function isTargetTable(schema: JsonSchema | undefined): boolean {
  if (!isTable(schema) || (schema!.propertyNames as JsonSchema | undefined)?.device !== "settable") return false;
  const options = alternatives(schema!.additionalProperties as JsonSchema);
  return options.some(isNumeric) && options.some((option) => option.type === "string" && !option.enum);
}

/** Reads a target only where that loses nothing of the text. So 007, 1.50 and On are left for `readTarget`. */
function readLosslessly(schema: JsonSchema | undefined, text: string): unknown {
  const value = coerceText(schema, text);
  return String(value) === text ? value : text;
}

/** Reads a target as the type that its device holds. One that does not fit stays as it is, for the device to refuse. */
export function readTarget(target: unknown, type: string, unit?: string): unknown {
  const fits = (value: unknown): boolean => String(typeof value) === type;
  if (fits(target)) return target;
  const text = String(target);
  if (type === "string") return text;
  const isWord = type === "number" && !/^[-+]?[.,]?\d/.test(plainly(text));
  const value = isWord ? text : readTyped({ type, unit }, text);
  return fits(value) ? value : target;
}

/** A value in quotes, which is passed over, or else the gap before a further key. */
const QUOTED_OR_GAP = /=\s*(?:"[^"]*"|'[^']*')(?=$|[\s,;])|((?:\s*[,;]\s*|\s+)(?=[A-Za-z][\w.]*\s*=))/g;

/** `a=1 b=two`, with a space, a comma or a semicolon before each further key. A value in quotes is one. */
export function pairsIn(typed: string): [string, string][] {
  const text = typed.trim();
  const gaps = [...text.matchAll(QUOTED_OR_GAP)].filter(([, gap]) => gap !== undefined);
  const starts = [0, ...gaps.map((gap) => gap.index + gap[0].length)];
  return starts.map((start, index) => text.slice(start, gaps[index]?.index)).map((pair) => {
    const [, key, value] = /^([^\s=]+)\s*=\s*(.*)$/s.exec(pair) ?? [];
    if (key === undefined) throw refusal(`${quote(pair)} has no name. Type pairs such as samx=1.5 samy=2.`);
    return [key, value!];
  });
}

/** Reads text as the type that a field asks for. Where it fits none it stays text, and the field's check says why. */
export function readTyped(schema: JsonSchema | undefined, text: string): unknown {
  const options = alternatives(schema ?? {});
  const unit = [schema, ...options, ...options.map(({ items }) => items)].find((part) => part?.unit)?.unit as string;
  if (text.trim() === "null" || text.trim() === "") return coerceText(schema, text);
  if (isNumeric(schema)) return readNumber(text, unit);
  if (options.some(isNumeric) && /^\s*[-+\u2212]?[.,]?\d[\d,.]*\s*$/.test(text)) return readNumber(text, unit);
  if (isTable(schema) && !text.trim().startsWith("{")) return readTypedPairs(schema!, pairsIn(text));
  const { items } = options.find(({ type }) => type === "array") ?? {};
  if (!isNumeric(items) || options.some(({ type }) => type === "string")) return coerceText(schema, text);
  const [, inside] = /^\[(.*)\]$/s.exec(text.trim()) ?? [];
  // In brackets, as in JSON, a comma always separates.
  const parts = inside !== undefined && !/;|\d,0\d/.test(inside)
    ? inside.split(",").filter((part) => part.trim())
    : splitNumbers(inside ?? text, unit, items!.type === "integer");
  return parts.map((part) => readNumber(part, unit));
}

/** The same for `key=value` pairs, with the problems of all. Only a list's key may be given twice. */
export function readTypedPairs(schema: JsonSchema, pairs: [string, string][], nested = false): Record<string, unknown> {
  const problems = new Map<string, string[]>();
  const earlier = new Map<string, string>();
  // A form that needs nothing but one table takes its keys as they are, as in `move samx=1`.
  const [only, ...others] = nested ? schema.required ?? [] : [];
  const { properties = {} } = schema;
  const inTable = (key: string): boolean =>
    others.length === 0 && isTable(properties[only!]) && !Object.hasOwn(properties, key.split(".")[0]!);
  const placed = pairs.map(([key, text]): [string, string] => [inTable(key) ? `${only}.${key}` : key, text]);
  const values = coercePairs(schema, placed, nested, (field, text, key, parent) => {
    try {
      const value = isTargetTable(parent) ? readLosslessly(field, text) : readTyped(field, text);
      if (!Array.isArray(value) && (earlier.get(key) ?? text) !== text) {
        throw refusal(`It is given twice, as ${quote(earlier.get(key)!)} and ${quote(text)}. Remove one.`);
      }
      earlier.set(key, text);
      return value;
    } catch (error) {
      problems.set(key, [messageOf(error)]);
    }
  });
  if (problems.size) throw invalidFields("The arguments are not valid", Object.fromEntries(problems));
  return values;
}
