// `deno task simulate [COUNT] [FIRST_SEED]`: plays random nights, and prints the shortest one that breaks a promise.
import { simulate } from "./seeds.ts";

const [count = 100_000, first = 1] = Deno.args.map(Number);
if (!Number.isInteger(count) || !Number.isInteger(first)) {
  throw new Error("Give a number of seeds, and the first seed.");
}
// Making stack traces would take a fifth of the time.
if (count > 1) Error.stackTraceLimit = 0;
// The shipped actors run in this process, and some of them print.
const print = console.log;
console.log = () => {};

const summary = ({ seeds, events, scans, points, refusals, flown, flownAgain }) =>
  `${seeds} seeds passed: ${events} events, ${scans} successful scans of ${points} points, ` +
  `${flown} of them flown and ${flownAgain} with a line flown again, ${refusals} items refused by an interlock`;

const { totals, failure } = await simulate(
  first,
  count,
  (totals) => totals.seeds % 5000 || print(summary(totals)),
);
if (failure) {
  print(`${failure.trace.join("\n")}\n\n${failure.text}\n\nAgain: deno task simulate 1 ${failure.seed}`);
} else if (totals.seeds % 5000) print(summary(totals));
Deno.exit(failure ? 1 : 0);
