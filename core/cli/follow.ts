import type { ItemView } from "../actors/item.ts";
import { messageOf } from "../base/errors.ts";
import { Printer } from "../base/printer.ts";
import { printable } from "../base/text.ts";
import type { Connection } from "./agent-connection.ts";
import { onInterrupt } from "./endings.ts";

const BAR_WIDTH = 30;
const REFRESH_SECONDS = 0.1;

export interface Display {
  /** Prints the actor's output as it comes. */
  output: boolean;
  /** Draws a bar. Where standard error is no terminal, "always" prints it a few times. */
  bar: "terminal" | "always";
}

function barOf({ progress, message, status, suspended }: ItemView): string {
  if (suspended) return `Waiting: ${printable(suspended)}`;
  if (status === "queued") return "Waiting for the item that is running, or for a suspension to end.";
  const filled = Math.round((progress ?? 0) * BAR_WIDTH);
  const bar = `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ${
    String(Math.floor((progress ?? 0) * 100)).padStart(3)
  }%`;
  return progress === null ? "" : `${bar} ${printable(message ?? "")}`.trimEnd();
}

/**
 * Submits an item, and follows it to its end. Ctrl-C aborts it, and the wait then goes on through its clean-up. The
 * agent may be in this very process, so nothing here waits for the terminal while the item runs.
 */
export async function follow(agent: Connection, submit: () => Promise<string>, display: Display): Promise<ItemView> {
  const stdout = new Printer(Deno.stdout);
  const stderr = new Printer(Deno.stderr);
  const terminal = Deno.stderr.isTerminal();
  const submitting = submit();
  async function abort(): Promise<void> {
    const uid = await submitting;
    await agent.call("POST", "/queue/kill", { uid }).catch(() => agent.call("DELETE", `/queue/${uid}`));
  }
  const stop = onInterrupt(() => abort().catch((error) => stderr.print(`It was not aborted. ${messageOf(error)}\n`)));
  try {
    const uid = await submitting;
    for (let [printed, quarter] = ["", -1];;) {
      const item = await agent.call<ItemView>("GET", `/queue/${uid}?wait=true&timeout=${REFRESH_SECONDS}`);
      const ended = item.status !== "queued" && item.status !== "running";
      if (terminal) stderr.print("\r\x1b[K");
      if (display.output && item.stdout !== printed) {
        // A long output has its middle cut out, so what is new is found from the end of what was printed.
        const seen = item.stdout.startsWith(printed)
          ? printed.length
          : item.stdout.lastIndexOf(printed.slice(-200)) + 200;
        stdout.print(printable(item.stdout.slice(seen), "\n\t"));
        printed = item.stdout;
      }
      const reached = Math.floor((item.progress ?? -1) * 4);
      if (terminal && (!ended || display.bar === "always")) {
        stderr.print(barOf(item).slice(0, 78) + (ended ? "\n" : ""));
      } else if (!terminal && display.bar === "always" && reached > quarter) stderr.print(`${barOf(item)}\n`);
      quarter = Math.max(quarter, reached);
      if (ended) return item;
    }
  } finally {
    stop();
    await Promise.all([stdout.drained(), stderr.drained()]);
  }
}
