// Formulas such as `ln(i0 / it)`. They are read here, and never run as code.
import { refuse } from "gimlet";

export type Formula = (values: Record<string, number>) => number;

const FUNCTIONS = new Map<string, (...args: number[]) => number>([
  ["ln", Math.log],
  ...(["log10", "exp", "sqrt", "abs", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "min", "max"] as const)
    .map((name) => [name, Math[name]] as const),
]);

/** Each with how tightly it binds. */
const OPERATORS = new Map<string, [number, (a: number, b: number) => number]>([
  ["+", [1, (a, b) => a + b]],
  ["-", [1, (a, b) => a - b]],
  ["*", [2, (a, b) => a * b]],
  ["/", [2, (a, b) => a / b]],
  ["^", [4, (a, b) => a ** b]],
]);
const SIGN_BINDS = 3;
const MAX_TOKENS = 1000;

export function readFormula(text: string, names: string[]): Formula {
  const tokens: string[] = text.replaceAll("**", "^").replaceAll("−", "-")
    .match(/(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|\w+|\S/gi) ?? [];
  const wrong = (what: string): never => refuse(`In the formula ${JSON.stringify(text.slice(0, 80))}: ${what}`);
  const takes = (token: string): boolean => tokens[0] === token && tokens.shift() !== undefined;
  const closed = <T>(inner: T): T => takes(")") ? inner : wrong("a closing bracket is missing.");

  function call(name: string): Formula {
    const apply = FUNCTIONS.get(name) ?? wrong(`there is no ${name}(). There are ${[...FUNCTIONS.keys()].join(", ")}.`);
    const args = [expression(0)];
    while (takes(",")) args.push(expression(0));
    if (args.length !== apply.length && name !== "min" && name !== "max") {
      wrong(`${name}() takes ${apply.length} value(s).`);
    }
    return closed((values) => apply(...args.map((arg) => arg(values))));
  }

  function operand(): Formula {
    const token = tokens.shift() ?? wrong("it ends where a value should be.");
    if (token === "(") return closed(expression(0));
    if (token === "-" || token === "+") {
      const [inner, sign] = [expression(SIGN_BINDS), token === "-" ? -1 : 1];
      return (values) => sign * inner(values);
    }
    if (/^\.?\d/.test(token)) return () => Number(token);
    if (/^\w/.test(token) && takes("(")) return call(token);
    if (names.includes(token)) return (values) => Number(values[token]);
    return token === "pi" ? () => Math.PI : wrong(`${token} is not among the inputs, which are ${names.join(", ")}.`);
  }

  function expression(above: number): Formula {
    let left = operand();
    while ((OPERATORS.get(tokens[0]!)?.[0] ?? 0) > above) {
      const token = tokens.shift()!;
      const [binds, apply] = OPERATORS.get(token)!;
      // A power groups from the right.
      const [first, second] = [left, expression(token === "^" ? SIGN_BINDS : binds)];
      left = (values) => apply(first(values), second(values));
    }
    return left;
  }

  if (tokens.length > MAX_TOKENS) wrong(`it has over ${MAX_TOKENS} parts.`);
  const formula = expression(0);
  return tokens.length ? wrong(`an operator should come before ${tokens[0]}.`) : formula;
}
