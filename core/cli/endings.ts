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

/** One that whoever started us has ignored, as `nohup` does, stays ignored. */
function endingSignals(): Deno.Signal[] {
  if (Deno.build.os === "windows") return ["SIGINT", "SIGBREAK"];
  if (Deno.build.os !== "linux") return ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"];
  const ignored = BigInt(`0x${/^SigIgn:\s*(\w+)/m.exec(Deno.readTextFileSync("/proc/self/status"))?.[1] ?? 0}`);
  return Object.entries(ENDING_SIGNALS).filter(([, number]) => !(ignored >> BigInt(number - 1) & 1n))
    .map(([name]) => name as Deno.Signal);
}

/** Calls `handler` at Ctrl-C, and when the system asks us to end. Returns the function that stops that. */
export function onInterrupt(handler: () => void): () => void {
  const signals = endingSignals();
  for (const signal of signals) Deno.addSignalListener(signal, handler);
  return () => signals.forEach((signal) => Deno.removeSignalListener(signal, handler));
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
  if (Deno.build.os === "linux") Deno.addSignalListener("SIGXFSZ", () => {});
}
