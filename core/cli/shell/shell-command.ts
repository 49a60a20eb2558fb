// `gimlet shell`: reads lines, and runs one command at a time.
import { Failure, messageOf } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import type { Connection } from "../agent-connection.ts";
import type { Invocation } from "../command.ts";
import { interruptAgain, onInterrupt } from "../endings.ts";
import { stopText } from "../status.ts";
import { complete, execute } from "./interpreter.ts";
import { reachAgent, selectSession } from "./shell-login.ts";
import { Terminal } from "./terminal.ts";
import type { Shell } from "./verb.ts";

export async function shell(invocation: Invocation): Promise<number> {
  const { user, session } = invocation.flags;
  await using terminal = new Terminal();
  let password: string | undefined;
  if (user !== undefined && Deno.stdin.isTerminal()) {
    password = (await import("../people-commands.ts")).typeUnseen("Password: ");
  }

  let [running, status] = [new AbortController(), 0];
  const complain = (error: unknown): void => terminal.complain(printable(messageOf(error), "\n"));
  function interrupt(): void {
    interruptAgain(running, new Failure("aborted", "Interrupted."));
    terminal.drop();
  }
  // A terminal sends Ctrl-C as a key, so a signal comes from elsewhere, and ends the shell.
  onInterrupt(() => (interrupt(), terminal.end(), status = 1));

  await using reached = await reachAgent(invocation, terminal, running.signal);
  await using closing = new AsyncDisposableStack();
  let agent: Connection = reached;
  const memory: Shell["memory"] = {};
  function context(): Shell {
    const shell: Shell = {
      agent,
      terminal,
      memory,
      interrupted: running.signal,
      execute: (line) => execute(shell, line),
    };
    return shell;
  }
  function urgent(line: string): boolean {
    if (line.trim() !== "stop") return false;
    stopText(agent).then((text) => terminal.print(text), complain);
    interrupt();
    return true;
  }
  terminal.listen({ interrupt, urgent, complete: (line) => complete(context(), line) }, user);

  if (user !== undefined) {
    agent = closing.use(await reached.login(user, password ?? await terminal.next("") ?? ""));
    const selected = await selectSession(agent, session);
    if (terminal.interactive && selected) terminal.print(printable(`You work in the beamline session ${selected}.`));
  }
  const { beamline } = await agent.call<{ beamline: string }>("GET", "/components/config");
  if (terminal.interactive) terminal.print("Type `help` for the commands. Ctrl-C stops what runs, and Ctrl-D leaves.");

  for (let line; !status && (line = await terminal.next(printable(`${beamline}> `))) !== undefined;) {
    running = new AbortController();
    try {
      await execute(context(), line);
    } catch (error) {
      terminal.live("");
      complain(error);
      if (!terminal.interactive) return 1;
      // After Ctrl-C, what waits has been typed since.
      if (!running.signal.aborted) terminal.drop();
    }
  }
  return status;
}
