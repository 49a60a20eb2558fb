// What `gimlet run` shows while its item runs. The agent may be in this very process, so nothing waits for the terminal.
import type { ItemView } from "../actors/item.ts";
import process from "node:process";
import { sleep } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { Printer } from "../base/printer.ts";
import { printable } from "../base/text.ts";
import type { Connection } from "./agent-connection.ts";
import { interruptAgain, onInterrupt } from "./endings.ts";
import { barOf, type Follower, isOver, REFRESH_SECONDS } from "./follow.ts";
import { answer } from "./question.ts";

export interface Display {
  /** Prints the actor's output as it comes. */
  output: boolean;
  /** Draws a bar. Where standard error is no terminal, "always" prints it a few times. */
  bar: "terminal" | "always";
}

async function replyAtTerminal(agent: Connection, item: ItemView, over: AbortSignal, to: Printer): Promise<boolean> {
  const { createInterface } = await import("node:readline");
  const reader = createInterface({ input: process.stdin, terminal: false, signal: over });
  const closed = new AbortController();
  reader.on("close", () => closed.abort());
  using _reader = { [Symbol.dispose]: () => reader.close() };
  // What was typed before the question is no answer to it.
  await sleep(REFRESH_SECONDS);
  if (closed.signal.aborted) return false;
  to.print("answer> ");
  for await (const line of reader) {
    try {
      if (line.trim()) return await answer(agent, item, line), true;
    } catch (error) {
      to.print(`${printable(messageOf(error))}\n`);
    }
    to.print("answer> ");
  }
  return false;
}

export function runDisplay(agent: Connection, display: Display): Follower & AsyncDisposable {
  const [stdout, stderr] = [new Printer(Deno.stdout), new Printer(Deno.stderr)];
  const terminal = Deno.stderr.isTerminal();
  const interrupting = new AbortController();
  const stop = onInterrupt(() => interruptAgain(interrupting));
  const clear = terminal ? "\r\x1b[K" : "";
  let quarter = -1;
  return {
    interrupted: interrupting.signal,
    tell: (line) => stderr.print(`${clear}${line}\n`),
    show(item, output) {
      stderr.print(clear);
      if (display.output) stdout.print(output);
      const reached = Math.floor((item.progress ?? -1) * 4);
      if (terminal && (!isOver(item) || display.bar === "always")) {
        stderr.print(barOf(item).slice(0, 78) + (isOver(item) ? "\n" : ""));
      } else if (!terminal && display.bar === "always" && reached > quarter) stderr.print(`${barOf(item)}\n`);
      quarter = Math.max(quarter, reached);
    },
    async reply(item, over) {
      if (Deno.stdin.isTerminal()) return await replyAtTerminal(agent, item, over, stderr);
      stderr.print(
        agent.isLone
          ? "Nobody can answer it. Run this in a terminal, or start `gimlet serve` first.\n"
          : "Answer it in the console, or with `answer` in `gimlet shell`.\n",
      );
      return false;
    },
    async [Symbol.asyncDispose]() {
      stop();
      await Promise.all([stdout.drained(), stderr.drained()]);
    },
  };
}
