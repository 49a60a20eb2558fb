// What the ways of building Gimlet share.
import { Failure, messageOf } from "../base/errors.ts";
import { filesBelow } from "../base/files.ts";
import { shipped, SITE_TEMPLATE } from "../base/self.ts";
import { relative, resolve } from "../base/path.ts";
import { buildConsole, BUILT, needsBuild } from "../console/build.ts";
import { WORKFLOW_RUNNER } from "../data/jobs/local-executor.ts";
import { PYTHON_CLIENT } from "../http/python-client.ts";
import { type Command, commandHelp, complain, type Invocation, parseInvocation, say } from "../cli/command.ts";

export const CONSOLE = relative(shipped(), BUILT);

/** Runs a program in the checkout, and returns its output. What it says on standard error is shown only if it fails. */
export async function execute(program: string, args: string[]): Promise<string> {
  const command = new Deno.Command(program, { args, cwd: shipped(), stdin: "null" });
  const { success, stdout, stderr } = await command.output();
  if (success) return new TextDecoder().decode(stdout);
  throw new Failure("failed", `${program} ${args.join(" ")} failed:\n${new TextDecoder().decode(stderr)}`);
}

export function deno(...args: string[]): Promise<string> {
  return execute(Deno.execPath(), args);
}

/** The folders and files that Gimlet reads as data, with the console in them up to date. */
export async function prepareData(): Promise<string[]> {
  if (needsBuild()) await buildConsole();
  return [...SITE_TEMPLATE, CONSOLE, PYTHON_CLIENT, WORKFLOW_RUNNER];
}

/** The files below a folder, by their paths within it, in a fixed order. */
export function filesIn(folder: string): string[] {
  return filesBelow(folder).map((path) => relative(folder, path)).sort();
}

/** A path as the user meant it: `deno task` runs in the checkout, wherever it was called. */
export function callerPath(path: string): string {
  return resolve(Deno.env.get("INIT_CWD") ?? ".", path);
}

/** Runs a build script as a command with options and help. */
export async function runTask(
  name: string,
  description: Pick<Command, "summary" | "flags">,
  task: (flags: Invocation["flags"]) => Promise<void>,
): Promise<void> {
  const command: Command = {
    ...description,
    usage: "",
    words: [0, 0],
    load: () => Promise.resolve(({ flags }) => task(flags)),
  };
  const asTask = (text: string): string => text.replaceAll(`gimlet ${name}`, `deno task ${name}`);
  if (Deno.args.includes("--help")) return say(asTask(commandHelp(name, command)));
  try {
    await (await command.load())(parseInvocation(name, command, Deno.args));
  } catch (error) {
    complain(asTask(messageOf(error)));
    Deno.exit(1);
  }
}
