import { Failure } from "../../base/errors.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Problem } from "../../base/validation.ts";
import type { CalculationContext, CalculationDefinition } from "../api/calculation.ts";
import { Loader } from "./loader.ts";
import { checkSettings } from "./settings.ts";

type Values = Record<string, unknown>;
type About = CalculationContext<unknown>["about"];

interface LoadCall {
  file: string;
  options: Values;
  /** Those that have been set since hardware.yml was written. */
  changedOptions?: Values;
  inputs: Record<string, string>;
  devices: Record<string, { settings: { output?: string } }>;
}

interface ForwardCall {
  rows: Values[];
  about: About;
}

interface InverseCall {
  rows: Values[];
  inputs: Values;
  /** For each row, the inputs that will not be as they are now. */
  starts: Values[];
  take: "all" | "nearest" | "following";
  about: About;
}

/** The solutions of an inverse need have no end. */
const MAX_SOLUTIONS = 1000;

/** One Worker can hold several calculations, and each call says which `instance` it is for. */
export function calculationHandlers(loader: Loader): Record<string, (call: never) => unknown> {
  const instances = new Map<string, ReturnType<typeof calculationInstance>>();
  type For<Call> = Call & { instance: string };
  return {
    "calculation.load"(call: For<LoadCall>) {
      const made = calculationInstance(loader);
      instances.set(call.instance, made);
      return made.load(call);
    },
    "calculation.forward": (call: For<ForwardCall>) => instances.get(call.instance)!.forward(call),
    "calculation.inverse": (call: For<InverseCall>) => instances.get(call.instance)!.inverse(call),
  };
}

function calculationInstance(loader: Loader) {
  let calculation: CalculationDefinition<unknown, Values, Values>;
  let options: unknown;
  let settable: { options: Values; setOptions: string[] };
  let wanted: string[];

  function roleProblems(given: string[]): Problem[] {
    const needed = calculation.inputs ?? given;
    return [
      ...needed.filter((role) => !given.includes(role))
        .map((role) => ({ path: ["inputs"], message: `Name the device that is its ${role}.` })),
      ...given.filter((role) => !needed.includes(role))
        .map((role) => ({ path: ["inputs", role], message: `It has no such input. ${suggest(role, needed)}` })),
    ];
  }

  async function load({ file, inputs, devices, options: written, changedOptions = {} }: LoadCall): Promise<Problem[]> {
    calculation = await loader.load("calculation", file);
    const keys = calculation.settable ?? [];
    const changed = Object.entries(changedOptions).filter(([key]) => keys.includes(key));
    const given = { ...written, ...Object.fromEntries(changed) };
    const checked = checkSettings(calculation.options, given, ["options"]);
    options = checked.value;
    const present = (key: string): unknown => given[key] ?? Object(options)[key] ?? null;
    settable = {
      options: Object.fromEntries(keys.map((key) => [key, present(key)])),
      setOptions: changed.map(([key]) => key),
    };
    const outputs = Object.entries(devices).map(([name, { settings }]) => [name, settings.output ?? name] as const);
    wanted = outputs.map(([, output]) => output);
    const problems = [...checked.problems, ...roleProblems(Object.keys(inputs))];
    if (problems.length || !calculation.outputs) return problems;
    // No input has been connected yet, so only their names are known.
    const about = Object.fromEntries(Object.keys(inputs).map((role) => [role, { shape: [], metadata: {} }]));
    try {
      const known = Object.keys(calculation.outputs({ options, about }));
      return outputs.filter(([, output]) => !known.includes(output)).map(([name, output]) => ({
        path: ["devices", name],
        message: `The calculation has no output ${quote(output)}. Name one under \`output\`. ${suggest(output, known)}`,
      }));
    } catch (error) {
      return [{ path: ["options"], message: loader.explain(error).message }];
    }
  }

  return {
    load,
    forward({ rows, about }: ForwardCall) {
      const specs = new Map(Object.entries(calculation.outputs?.({ options, about }) ?? {}));
      const can = calculation.inverse ? ["set"] : [];
      const values = rows.map((inputs) => calculation.forward(inputs, { options, about }));
      const metadata = rows[0] && calculation.metadata?.(rows[0], { options, about });
      const described = wanted.map((output) => {
        const { unit, choices } = specs.get(output) ?? {};
        return [output, { can, data: { unit }, choices, metadata, savesInputs: calculation.savesInputs, ...settable }];
      });
      return { values, described: Object.fromEntries(described) };
    },
    inverse({ rows, inputs, starts, take, about }: InverseCall) {
      if (!calculation.inverse) throw new Failure("invalid", "It can only be read: its calculation has no `inverse`.");
      // Outputs that no device stands for keep their value too.
      const present = calculation.forward(inputs, { options, about });
      let last: Values = {};
      return rows.map((targets, index) => {
        const context = { options, about, inputs: { ...inputs, ...last, ...starts[index] } };
        const answer = calculation.inverse!({ ...present, ...targets }, context);
        const isList = Symbol.iterator in Object(answer);
        const all = isList ? Iterator.from(answer as Iterable<Values>) : Iterator.from([answer as Values]);
        const solutions = all.take(take === "all" ? MAX_SOLUTIONS : 1).toArray();
        if (solutions.length === 0) throw new Failure("invalid", "Its calculation has no solution for this target.");
        if (take === "following") last = { ...context.inputs, ...solutions[0] };
        return isList ? solutions : answer;
      });
    },
  };
}
