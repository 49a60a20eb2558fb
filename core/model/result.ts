// What is worked out from a scan: arrays by name, one of which is plotted against the others.
import * as v from "valibot";
import { Failure } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { quote, suggest } from "../base/text.ts";
import { elementCount } from "./dtype.ts";
import { Line } from "./records.ts";

export const MAX_RESULT_NUMBERS = 8_000_000;
export const MAX_RANK = 3;
export const MAX_ARRAYS = 100;

export const ResultName = v.pipe(
  v.string(),
  v.regex(/^[A-Za-z0-9][\w-]{0,63}$/, "Use a letter or a digit, and then up to 63 letters, digits, _ or -."),
);

/** As a client sends it. An `append` to a result that exists needs only `name` and `data`. */
export const GivenResult = v.strictObject({
  name: ResultName,
  data: v.pipe(recordOf(ResultName, v.unknown()), v.maxEntries(MAX_ARRAYS)),
  signal: v.optional(v.pipe(v.string(), v.description("The array to plot"))),
  axes: v.optional(
    v.pipe(
      v.union([v.string(), v.array(v.string())]),
      v.description('An array for each dimension of the signal, or "." for none'),
    ),
  ),
  units: v.optional(recordOf(v.string(), Line)),
  program: v.optional(Line),
  version: v.optional(Line),
  parameters: v.optional(recordOf(v.string(), v.unknown())),
  append: v.optional(v.pipe(v.boolean(), v.description("Adds rows. Without it, a result of that name is replaced"))),
  complete: v.optional(v.pipe(v.boolean(), v.description("That no more rows will come. The default is not `append`"))),
});
export type GivenResult = v.InferOutput<typeof GivenResult>;

export const ResultView = v.object({
  name: v.string(),
  scanid: v.number(),
  filename: v.pipe(v.nullable(v.string()), v.description("Null if the scan is not saved")),
  path: v.pipe(v.string(), v.description("Of its NXdata")),
  signal: v.string(),
  axes: v.array(v.string()),
  shapes: recordOf(v.string(), v.array(v.number())),
  units: recordOf(v.string(), v.string()),
  program: v.string(),
  version: v.string(),
  parameters: recordOf(v.string(), v.unknown()),
  user: v.string(),
  created: v.number(),
  changed: v.number(),
  complete: v.boolean(),
  in_file: v.pipe(v.boolean(), v.description("If not, it is stored, and the file follows")),
  error: v.pipe(v.nullable(v.string()), v.description("Why the file does not")),
});
export type ResultView = v.InferOutput<typeof ResultView>;

/** Its last dimension runs fastest. */
export interface ResultArray {
  shape: number[];
  data: Float64Array;
}
export type ResultArrays = Record<string, ResultArray>;

const isList = (value: unknown): value is ArrayLike<unknown> => Array.isArray(value) || ArrayBuffer.isView(value);

/** JSON has no NaN, so null and the names of such numbers stand for them. */
function numberOf(value: unknown): number | undefined {
  if (["number", "bigint"].includes(typeof value) || ["NaN", "Infinity", "-Infinity"].includes(value as string)) {
    return Number(value);
  }
  return value === null ? NaN : undefined;
}

export function arrayOf(name: string, value: unknown): ResultArray {
  const shape: number[] = [];
  for (let inner = value; isList(inner); inner = inner[0]) shape.push(inner.length);
  if (shape.length > MAX_RANK || elementCount(shape) > MAX_RESULT_NUMBERS) {
    throw new Failure(
      "too_large",
      `${name} may have ${MAX_RANK} dimensions and ${MAX_RESULT_NUMBERS} numbers at most.`,
    );
  }
  const data = new Float64Array(elementCount(shape));
  let filled = 0;
  function fill(part: unknown, depth: number): void {
    const number = depth === shape.length ? numberOf(part) : undefined;
    if (number !== undefined) return void (data[filled++] = number);
    if (!isList(part) || part.length !== shape[depth]) {
      throw new Failure("invalid", `${name} must be a number, or lists of numbers that are all as long.`);
    }
    if (part instanceof Float64Array && depth === shape.length - 1) {
      data.set(part, (filled += part.length) - part.length);
    } else for (let index = 0; index < part.length; index++) fill(part[index], depth + 1);
  }
  fill(value, 0);
  return { shape, data };
}

/** Gives the axes in full, or throws why the arrays cannot be plotted so. */
export function checkedAxes(shapes: ResultView["shapes"], signal: string | undefined, given: string[]): string[] {
  const names = Object.keys(shapes);
  const shapeOf = (role: string, name: string): number[] => {
    if (names.includes(name)) return shapes[name]!;
    throw new Failure("invalid", `The ${role} ${quote(name)} is not in the data. ${suggest(name, names)}`);
  };
  if (signal === undefined) throw new Failure("invalid", `Say which array is the \`signal\`: ${names.join(", ")}.`);
  const shape = shapeOf("signal", signal);
  if (given.length > shape.length) {
    throw new Failure("invalid", `${signal} has ${shape.length} dimensions, and ${given.length} axes are named.`);
  }
  // A pile of patterns has an axis along each, and often none across them.
  const axes = [...Array(shape.length - given.length).fill("."), ...given];
  for (const [dimension, axis] of axes.entries()) {
    if (axis === "." || String(shapeOf("axis", axis)) === String(shape[dimension])) continue;
    const sizes = `${axis} has the shape (${shapes[axis]!.join(", ")}), and ${signal} (${shape.join(", ")})`;
    throw new Failure("invalid", `The axis must be as long as dimension ${dimension + 1} of the signal: ${sizes}.`);
  }
  return axes;
}
