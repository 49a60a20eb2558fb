import { parseArgs } from "node:util";
import { Failure } from "../base/errors.ts";
import { quote, suggest, table } from "../base/text.ts";

export interface Flag {
  /** What stands for its value in the help. Without it the flag takes none. */
  value?: string;
  /** It may be given several times. The values are then joined by null characters. */
  repeats?: boolean;
  help: string;
}

/** A command line after its command. A flag without a value is "true". */
export interface Invocation {
  words: string[];
  flags: Record<string, string | undefined>;
}

export interface Command {
  usage: string;
  summary: string;
  /** The fewest and the most words. */
  words: [number, number];
  flags: Record<string, Flag>;
  /** Each command loads its own code, so that none waits for the others'. It returns the exit status. */
  load(): Promise<(invocation: Invocation) => Promise<number | void>>;
  /** The help for a command line that has a word before `--help`. */
  helpOn?(invocation: Invocation): Promise<string>;
}

export function parseInvocation(name: string, command: Command, args: string[]): Invocation {
  const options = Object.entries(command.flags).map((
    [flag, { value }],
  ) => [flag, { type: value ? "string" : "boolean" }]);
  const { tokens } = parseArgs({ args, options: Object.fromEntries(options), strict: false, tokens: true });
  const refuse = (problem: string): Failure => new Failure("invalid", `${problem} See \`gimlet ${name} --help\`.`);
  const invocation: Invocation = { words: [], flags: {} };
  for (const token of tokens) {
    if (token.kind === "positional") invocation.words.push(token.value);
    if (token.kind !== "option") continue;
    const flag = Object.hasOwn(command.flags, token.name) ? command.flags[token.name] : undefined;
    const known = Object.keys(command.flags).map((flag) => `--${flag}`);
    if (!flag) {
      const pairs = command.usage.includes("key=value") ? " Write an argument as key=value, with no dashes." : "";
      throw refuse(`There is no option ${quote(token.rawName)}. ${suggest(token.rawName, known)}${pairs}`);
    }
    if (flag.value && (token.value === undefined || (!token.inlineValue && token.value.startsWith("--")))) {
      throw refuse(`${token.rawName} needs a value: ${flag.value}.`);
    }
    if (!flag.value && token.value !== undefined) throw refuse(`${token.rawName} takes no value.`);
    const earlier = flag.repeats ? invocation.flags[token.name] : undefined;
    invocation.flags[token.name] = earlier === undefined ? token.value ?? "true" : `${earlier}\0${token.value}`;
  }
  const [{ length }, [fewest, most]] = [invocation.words, command.words];
  if (length < fewest || length > most) throw refuse(`Write it as: gimlet ${name} ${command.usage}`.trimEnd() + ".");
  return invocation;
}

export function commandHelp(name: string, { usage, summary, flags }: Command): string {
  const rows = Object.entries(flags).map(([flag, { value, help }]) => [`--${flag}${value ? ` ${value}` : ""}`, help]);
  return [`Usage: gimlet ${name} ${usage}`.trimEnd(), summary, table(rows, "  ")].filter(Boolean).join("\n\n");
}

/** Prints to standard output, with no meaning given to `%`. */
export function say(text: string): void {
  console.log("%s", text);
}

export function complain(text: string): void {
  console.error("%s", text);
}

export function choiceOf<T extends string>(
  flag: string,
  value: string | undefined,
  choices: readonly T[],
): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined;
  throw new Failure("invalid", `--${flag} cannot be ${quote(value)}. ${suggest(value, choices)}`);
}

export function numberOf(flag: string, value: string | undefined, low: number, high: number): number | undefined {
  if (value === undefined) return undefined;
  if (/^\d+$/.test(value) && Number(value) >= low && Number(value) <= high) return Number(value);
  throw new Failure("invalid", `--${flag} must be a whole number from ${low} to ${high}, but it is ${quote(value)}.`);
}
