// Finds the command for a line's words, and helps with typing them.
import { Failure, kindOf } from "../../base/errors.ts";
import { printable, quote, suggest, table } from "../../base/text.ts";
import { ACTOR_VERBS, actorNames, actorVerb, helpOnActor } from "./actor-verbs.ts";
import { DEVICE_VERBS } from "./device-verbs.ts";
import { SCAN_VERBS } from "./scan-verbs.ts";
import { SITE_VERBS } from "./site-verbs.ts";
import { commandsOf, LOOP_USAGE, parseLine } from "./syntax.ts";
import type { Shell, Verb } from "./verb.ts";

const VERBS: Map<string, Verb> = new Map(Object.entries<Verb>({
  ...DEVICE_VERBS,
  ...SCAN_VERBS,
  ...ACTOR_VERBS,
  ...SITE_VERBS,
  help: {
    usage: "[COMMAND]",
    summary: "List the commands, or explain one or an actor",
    words: [0, 1],
    complete: (shell) => commandNames(shell),
    run: help,
  },
  exit: {
    usage: "",
    summary: "Leave, as Ctrl-D does",
    words: [0, 0],
    run: ({ terminal }) => (terminal.drop(), terminal.end()),
  },
}));

async function commandNames(shell: Shell): Promise<string[]> {
  return [...new Set([...VERBS.keys(), "for", ...await actorNames(shell)])];
}

const usageOf = (name: string): string => `${name} ${VERBS.get(name)!.usage}`.trimEnd();

async function help(shell: Shell, [name]: string[]): Promise<string> {
  const loop = `${LOOP_USAGE}\n  Repeats the rest of the line, with each value for $NAME. A range is: 0 to 1 step 0.25`;
  if (name === "for") return loop;
  if (name !== undefined) {
    return VERBS.has(name) ? `${usageOf(name)}\n  ${VERBS.get(name)!.summary}` : await helpOnActor(shell, name);
  }
  const actors = printable((await actorNames(shell)).join(" ")).replace(/(.{1,76})(?: |$)/g, "  $1\n");
  return [
    table([...VERBS].map(([name, { summary }]) => [usageOf(name), summary])),
    loop,
    `Each actor is a command too, as in \`ascan samx -1 1 20 0.1\`. \`help ascan\` tells more.\n${actors.trimEnd()}`,
  ].join("\n\n");
}

async function perform(shell: Shell, [name = "", ...words]: string[]): Promise<string | void> {
  const verb = VERBS.get(name);
  if (verb && (words.length < verb.words[0] || words.length > verb.words[1])) {
    throw new Failure("invalid", `Write it as: ${usageOf(name)}`);
  }
  try {
    return await (verb ?? actorVerb(name)).run(shell, words);
  } catch (error) {
    const known = verb || name.includes("/") || kindOf(error) !== "missing" ? [name] : await commandNames(shell);
    if (known.includes(name)) throw error;
    const guess = suggest(name, known);
    throw new Failure("missing", `There is no command ${quote(name)}. ${guess.endsWith("?") ? guess : "Type `help`."}`);
  }
}

/** It ends at the first command that fails, and at Ctrl-C. */
export async function execute(shell: Shell, line: string): Promise<void> {
  for (const words of commandsOf(parseLine(line))) {
    shell.interrupted.throwIfAborted();
    shell.terminal.print(await perform(shell, words) ?? "");
    if (words[0] === "exit") return;
  }
}

/** The words that may take the place of what stands after the line's last space, `=` or `,`. */
export async function complete(shell: Shell, line: string): Promise<string[]> {
  const command = line.replace(/^(.*;|\s*for\s[^:]*:)+/, "").trimStart();
  const [begun] = /[^\s=,]*$/.exec(command)!;
  const before = command.slice(0, command.length - begun.length).replace(/=\S*$/, "=");
  const [name, ...words] = before.split(/\s+/).filter(Boolean);
  const choices = name === undefined
    ? await commandNames(shell)
    : await (VERBS.get(name) ?? actorVerb(name)).complete?.(shell, words) ?? [];
  const fitting = choices.filter((choice) => choice.startsWith(begun) && printable(choice) === choice).sort();
  const isWhole = fitting.length === 1 && !/[=/]$/.test(fitting[0]!);
  return isWhole ? [`${/[\s;']/.test(fitting[0]!) ? quote(fitting[0]!) : fitting[0]} `] : fitting;
}
