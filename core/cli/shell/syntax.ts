// From a typed line to commands: words, quotes, `;`, `#` and the loop. Nothing in a line is ever run as code.
import { Failure } from "../../base/errors.ts";
import { readNumber } from "../../base/typing.ts";

const MAX_TURNS = 100_000;

/** Their text is the rest of the line as it stands, so that an apostrophe or a `;` in it means nothing. */
const TAKES_THE_REST = /^(comment)(?:\s+(.*))?$/s;
const WORD = /^(?:[^\s;"']|"[^"]*"|'[^']*')+/;
const LOOP = /^for\s+([A-Za-z_]\w*)\s+in\s+((?:[^:"']|"[^"]*"|'[^']*')+):(.*)$/s;
export const LOOP_USAGE = "for NAME in VALUE…: COMMAND; COMMAND";

export type Statement = { words: string[] } | { name: string; values: string[]; body: Statement[] };

/** The words up to a `;`, a `#` or the end, and what follows the `;`. */
function readWords(line: string): [string[], string] {
  const words: string[] = [];
  for (let rest = line;;) {
    rest = rest.trimStart();
    if (!rest || rest[0] === "#") return [words, ""];
    if (rest[0] === ";") return [words, rest.slice(1)];
    const [word] = WORD.exec(rest) ?? [];
    if (!word) throw new Failure("invalid", `A ${rest[0]} is not closed. Close it, or put it inside the other kind.`);
    words.push(word.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"));
    rest = rest.slice(word.length);
  }
}

/** `0 to 1 step 0.25` includes both ends. Any other words are the values themselves. */
function valuesOf(words: string[]): string[] {
  if (words[1] !== "to") return words;
  if (words.length !== 3 && !(words.length === 5 && words[3] === "step")) {
    throw new Failure("invalid", "Write a range as: 0 to 1 step 0.25.");
  }
  const [first, last] = [readNumber(words[0]!), readNumber(words[2]!)];
  const size = Math.abs(readNumber(words[4] ?? "1"));
  const steps = Math.floor(Math.abs(last - first) / size + 1e-9);
  if (!(steps < MAX_TURNS)) throw new Failure("invalid", `A loop has ${MAX_TURNS} turns at most. Take a larger step.`);
  // Rounding to the step's own scale makes 0.1 + 0.2 into 0.3, and -0.3 + 0.3 into 0.
  const decimals = Math.min(100, Math.max(0, 9 - Math.floor(Math.log10(size))));
  const at = (index: number): number => first + Math.sign(last - first) * size * index;
  return Array.from({ length: steps + 1 }, (_, index) => String(Number(at(index).toFixed(decimals))));
}

/** The whole line is read before any of it runs. A loop's body is the rest of the line. */
export function parseLine(line: string): Statement[] {
  const statements: Statement[] = [];
  for (let rest = line.trim(); rest; rest = rest.trim()) {
    const [, command, text] = TAKES_THE_REST.exec(rest) ?? [];
    if (command) return [...statements, { words: text ? [command, text] : [command] }];
    if (/^for(\s|$)/.test(rest)) {
      const [, name, list = "", inside = ""] = LOOP.exec(rest) ?? [];
      const [[words, more], body] = [readWords(list), parseLine(inside)];
      if (!name || more || !words.length || !body.length) {
        throw new Failure("invalid", `Write a loop on one line, as: ${LOOP_USAGE}`);
      }
      return [...statements, { name, values: valuesOf(words), body }];
    }
    let words: string[];
    [words, rest] = readWords(rest);
    if (words.length) statements.push({ words });
  }
  return statements;
}

/** Each command's words in turn. A value takes the place of `$name` or `${name}` within a word, and stays in it. */
export function* commandsOf(statements: Statement[], values = new Map<string, string>()): Generator<string[]> {
  const filled = (word: string): string =>
    word.replace(/\$(?:\{(\w+)\}|(\w+))/g, (whole, braced, bare) => values.get(braced ?? bare) ?? whole);
  for (const statement of statements) {
    if ("words" in statement) yield statement.words.map(filled);
    else {
      const { name, body } = statement;
      for (const value of statement.values) yield* commandsOf(body, new Map(values).set(name, filled(value)));
    }
  }
}
