import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { VERSION } from "../base/self.ts";
import { printable, quote, suggest, table } from "../base/text.ts";
import { commandHelp, complain, parseInvocation, say } from "./command.ts";
import { COMMANDS } from "./commands.ts";

/** The exit status for a bad call or bad config, as against 1 for something that was tried and failed. */
const BAD_CALL = 2;

function help(): string {
  const rows = Object.entries(COMMANDS).map(([name, { summary }]) => [name, summary.split(/(?<=\.) /)[0]!]);
  return [
    `Gimlet ${VERSION} runs a beamline's plugins in sandboxes, makes scans, and saves them as NeXus files.`,
    "Usage: gimlet COMMAND [options]",
    table(rows, "  "),
    "`gimlet COMMAND --help` tells more. `gimlet --version` prints the version.",
  ].join("\n\n");
}

/** Options that concern the site may also stand before the command. */
function splitCommand(args: string[]): [string | undefined, string[]] {
  let at = 0;
  while (/^--(site|data-root)(=|$)/.test(args[at] ?? "")) at += args[at]!.includes("=") ? 1 : 2;
  return [args[at], args.toSpliced(at, 1)];
}

async function dispatch(args: string[]): Promise<number | void> {
  const [name, rest] = splitCommand(args);
  if (name === "--version" || name === "-V") return say(`gimlet ${VERSION}`);
  if (name === "help" && rest[0]) return await dispatch([rest[0], "--help"]);
  if (name === "--help" || name === "-h" || name === "help") return say(help());
  if (name === undefined) return complain(help()), BAD_CALL;
  const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined;
  if (!command) {
    throw new Failure("invalid", `There is no command ${quote(name)}. ${suggest(name, Object.keys(COMMANDS))}`);
  }
  const others = rest.filter((word) => word !== "--help" && word !== "-h");
  if (others.length < rest.length) {
    if (!command.helpOn || (others[0] ?? "-").startsWith("-")) return say(commandHelp(name, command));
    return say(await command.helpOn(parseInvocation(name, command, others)));
  }
  const invocation = parseInvocation(name, command, rest);
  return await (await command.load())(invocation);
}

/** Runs a command line, and returns the exit status. */
export async function runCommandLine(args: string[]): Promise<number> {
  try {
    return await dispatch(args) ?? 0;
  } catch (error) {
    const ours = error instanceof Failure || !(error instanceof Error) || /\(os error \d+\)/.test(error.message);
    complain(printable(ours ? messageOf(error) : error.stack ?? error.message, "\n"));
    return ["invalid", "missing", "broken"].includes(kindOf(error)) ? BAD_CALL : 1;
  }
}
