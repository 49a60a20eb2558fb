// The ways in which a process can be ended, short of SIGKILL. An agent cleans up after each.
import { Log } from "../base/log.ts";

/** The signals whose default is to end the process, and that can be caught, with their numbers on Linux. */
const ENDING_SIGNALS: Partial<Record<Deno.Signal, number>> = {
  SIGHUP: 1,
  SIGINT: 2,
  SIGQUIT: 3,
  SIGUSR1: 10,
  SIGUSR2: 12,
  SIGALRM: 14,
  SIGTERM: 15,
  SIGXCPU: 24,
  SIGVTALRM: 26,
  SIGPWR: 30,
};

function endingSignals(): Deno.Signal[] {
  if (Deno.build.os === "windows") return ["SIGINT", "SIGBREAK"];
  if (Deno.build.os !== "linux") return ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
  return Object.keys(ENDING_SIGNALS) as Deno.Signal[];
}

/** Those that whoever started us has ignored, as `nohup` does. It can be told only before the first listener. */
function ignoredSignals(): Deno.Signal[] {
  if (Deno.build.os !== "linux") return [];
  const mask = BigInt(`0x${/^SigIgn:\s*(\w+)/m.exec(Deno.readTextFileSync("/proc/self/status"))?.[1] ?? 0}`);
  return endingSignals().filter((signal) => mask >> BigInt(ENDING_SIGNALS[signal]! - 1) & 1n);
}

const IGNORED_AT_START = ignoredSignals();

/** With any listener the runtime takes SIGHUP, SIGINT and SIGTERM over, and dies of one that has none. */
function keepIgnoring(signals: Deno.Signal[]): void {
  for (const signal of signals) Deno.addSignalListener(signal, () => {});
}

/** Calls `handler` at Ctrl-C, and when the system asks us to end. Returns the function that stops that. */
export function onInterrupt(handler: () => void): () => void {
  keepIgnoring(IGNORED_AT_START);
  const signals = endingSignals().filter((signal) => !IGNORED_AT_START.includes(signal));
  for (const signal of signals) Deno.addSignalListener(signal, handler);
  return () => signals.forEach((signal) => Deno.removeSignalListener(signal, handler));
}

/** Aborts, and tells the listeners at each further call too: a second Ctrl-C ends what the first has left. */
export function interruptAgain(controller: AbortController, reason?: unknown): void {
  if (controller.signal.aborted) controller.signal.dispatchEvent(new Event("abort"));
  else controller.abort(reason);
}

/** A bug of ours in one request or timer must not end the process, and with it a scan and its clean-up. */
export function outliveBugs(log: Log): void {
  function report(event: Event, error: unknown): void {
    event.preventDefault();
    log.error("app", String((error as Error | undefined)?.stack ?? error));
  }
  addEventListener("unhandledrejection", (event) => report(event, event.reason));
  addEventListener("error", (event) => report(event, event.error));
  // A file that reaches `ulimit -f` then fails its write, as on a full disk.
  if (Deno.build.os === "linux") keepIgnoring(["SIGXFSZ", ...IGNORED_AT_START]);
}
