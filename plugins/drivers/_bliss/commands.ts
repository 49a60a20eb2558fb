// The session's functions that the operator lists, for `hardware.call`.
import { type MotorDriver, v } from "gimlet";
import { messageOf, within } from "gimlet/kit";
import { type Calls, Missing } from "./calls.ts";
import { fromResult, isRecord, toArgument } from "./json.ts";
import { Output } from "./output.ts";

type Commands = NonNullable<MotorDriver["commands"]>;
type Context = Parameters<Commands[string]>[1];

interface CommandsSettings {
  functions: string[];
  objects: string[];
}

/** Tells the caller of each scan of one call, once. */
class StartedScans {
  /** Of a call that gimlet_bliss.py keeps track of. */
  id?: string;

  #told = new Set<string>();

  constructor(private readonly calls: Calls, private readonly context: Context) {}

  tell(key: string): void {
    if (!this.#told.has(key)) this.context.startedScan(key);
    this.#told.add(key);
  }

  /** A failure here is no reason to kill the call. */
  async ask(): Promise<void> {
    if (this.id === undefined) return;
    try {
      const body = await this.calls.run({ function: "gimlet_scans", args: [this.id] }, { signal: this.#timeout });
      for (const key of this.calls.rest.expect(v.array(v.string()), { status: 200, body })) this.tell(key);
    } catch (error) {
      console.warn(`BLISS did not say which scans a call has started: ${messageOf(error)}`);
    }
  }

  get #timeout(): AbortSignal {
    return AbortSignal.timeout(this.calls.rest.options.busy_timeout * 1000);
  }
}

/** Keyword arguments come last, as `{ kwargs: { … } }`. */
function split(given: unknown[], objects: string[]): { args: unknown[]; kwargs: unknown } {
  const args = given.map((argument) => toArgument(argument, objects));
  const last = args.at(-1);
  if (!isRecord(last) || Object.keys(last).length !== 1 || !isRecord(last.kwargs)) return { args, kwargs: {} };
  return { args: args.slice(0, -1), kwargs: last.kwargs };
}

export function commands(
  calls: Calls,
  { functions, objects }: CommandsSettings,
): { commands: Commands; check(): Promise<void> } {
  async function run(name: string, given: unknown[], context: Context): Promise<unknown> {
    const { args, kwargs } = split(given, objects);
    const { signal } = context;
    await calls.rest.identify({ patient: true, signal });
    const scans = new StartedScans(calls, context);
    using output = new Output(calls.rest, (text) => context.print(text));
    await output.ready(signal);
    // The kill of an abort must not wait for the answer about scans.
    const meanwhile = (): Promise<void> => signal.aborted ? scans.ask() : within(scans.ask(), Infinity, "", signal);
    const onStart = (id: string): void => {
      scans.id = id;
      output.follow(id);
    };
    let result: unknown;
    try {
      const call = { function: "gimlet_call", args: [name, args, kwargs], emit_stdout: true };
      result = await calls.run(call, { label: name, signal, onStart, meanwhile });
    } catch (error) {
      if (!(error instanceof Missing) || !error.message.includes("gimlet_call")) throw error;
      // Without gimlet_bliss.py, the only scans that are known are those that the function returns.
      const call = { function: name, args, kwargs, emit_stdout: true };
      result = await calls.run(call, { signal, onStart: (id) => output.follow(id) });
    } finally {
      await scans.ask();
      await output.flush();
    }
    return fromResult(result, (key) => scans.tell(key));
  }

  return {
    check: () => calls.rest.check(),
    commands: Object.fromEntries(functions.map((name) => [name, (args, context) => run(name, args, context)])),
  };
}
