// What a client's arrays make of a result. Nothing here is stored.
import { Failure } from "../../base/errors.ts";
import { serialize } from "../../base/wire/codec.ts";
import { elementCount } from "../../model/dtype.ts";
import {
  arrayOf,
  checkedAxes,
  type GivenResult,
  MAX_RESULT_NUMBERS,
  type ResultArrays,
  type ResultView,
} from "../../model/result.ts";

const MAX_PARAMETER_CHARACTERS = 100_000;

/** One change is stored in one step, during which the agent does nothing else. */
const MAX_NUMBERS_AT_ONCE = 1_000_000;

export type Form = Pick<ResultView, "signal" | "axes" | "shapes" | "units">;

const numbersIn = (shapes: number[][]): number => shapes.reduce((sum, shape) => sum + elementCount(shape), 0);

/** `earlier` is the result that it extends, if any. The part has the rows that are new. */
export function changeOf(given: GivenResult, earlier?: Form): { form: Form; part: ResultArrays } {
  // An axis along the rows may be sent again with each of them.
  const isFixed = (name: string): boolean => earlier?.axes.slice(1).includes(name) ?? false;
  const entries = Object.entries(given.data).filter(([name]) => !isFixed(name));
  const part = Object.fromEntries(entries.map(([name, value]) => [name, arrayOf(name, value)]));
  const shapes = { ...earlier?.shapes };
  for (const [name, { shape }] of Object.entries(part)) {
    const before = Object.hasOwn(shapes, name) ? shapes[name] : undefined;
    if (before && (before.length !== shape.length || String(before.slice(1)) !== String(shape.slice(1)))) {
      const sizes = `It has the shape (${before.join(", ")}), and (${shape.join(", ")}) was given`;
      throw new Failure("invalid", `${name} cannot be extended so. ${sizes}. Give a list of whole rows.`);
    }
    shapes[name] = before?.length ? shape.with(0, before[0]! + shape[0]!) : shape;
  }
  if (numbersIn(Object.values(part).map(({ shape }) => shape)) > MAX_NUMBERS_AT_ONCE) {
    throw new Failure("too_large", `Give ${MAX_NUMBERS_AT_ONCE} numbers at most at once, and \`append\` the rest.`);
  }
  if (numbersIn(Object.values(shapes)) > MAX_RESULT_NUMBERS) {
    throw new Failure(
      "too_large",
      `A result may have ${MAX_RESULT_NUMBERS} numbers. Split it, or write a file of your own.`,
    );
  }
  if (serialize(given.parameters).length > MAX_PARAMETER_CHARACTERS) {
    throw new Failure("too_large", `The parameters may have ${MAX_PARAMETER_CHARACTERS} characters at most.`);
  }
  const signal = earlier?.signal ?? given.signal;
  const axes = checkedAxes(shapes, signal, earlier?.axes ?? [given.axes ?? []].flat());
  return { form: { signal: signal!, axes, shapes, units: { ...earlier?.units, ...given.units } }, part };
}
