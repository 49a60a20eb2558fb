// Counters or signals that are formulas of others.
import { type CalculationContext, defineCalculation, v } from "gimlet";
import { type Formula, readFormula } from "./_formula.ts";

const Options = v.pipe(
  v.strictObject({ formulas: v.record(v.string(), v.string()) }),
  // They are read at their first use, when the names of the inputs are known.
  v.transform(({ formulas }) => ({ formulas, read: undefined as [string, Formula][] | undefined })),
);

function formulasOf({ options, about }: CalculationContext<v.InferOutput<typeof Options>>): [string, Formula][] {
  return options.read ??= Object.entries(options.formulas).map((
    [name, text],
  ) => [name, readFormula(text, Object.keys(about))]);
}

export default defineCalculation({
  options: Options,
  outputs: (context) => Object.fromEntries(formulasOf(context).map(([name]) => [name, {}])),
  forward: (inputs, context) =>
    Object.fromEntries(formulasOf(context).map(([name, formula]) => [name, formula(inputs)])),
});
