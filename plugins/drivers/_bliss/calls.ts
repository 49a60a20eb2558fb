// Calls in the session. Each is started by one request, and its outcome is polled for.
import { v } from "gimlet";
import { DeviceError, messageOf, sleep } from "gimlet/kit";
import { complaintOf, type Reply, type Rest } from "./rest.ts";

export interface Call {
  /** A name in the session, with dots for a method; or a method of `object`. */
  function: string;
  /** One that is registered. */
  object?: string;
  args?: unknown[];
  kwargs?: unknown;
  emit_stdout?: boolean;
}

export interface Following {
  /** What messages call it, if not by its function. */
  label?: string;
  /** Kills the call. Without one, the call is never killed, as befits a stop. */
  signal?: AbortSignal;
  /** When it should end at the earliest. */
  seconds?: number;
  onStart?(id: string): void;
  /** Awaited between two polls. */
  meanwhile?(): Promise<void>;
}

/** The session has no such function or object. */
export class Missing extends Error {
  override stack = "";
}

const Started = v.object({ call_id: v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/)) });
const State = v.object({
  state: v.picklist(["running", "terminated", "killed"]),
  return_value: v.optional(v.unknown()),
});

/** A short call is noticed soon, and a long one does not keep the session busy. */
function pauseAt(seconds: number): number {
  return Math.min(0.2, Math.max(0.005, seconds / 20));
}

export class Calls {
  /** The signals of the calls that are under way, by their ids. */
  readonly abortable = new Map<string, AbortSignal>();

  constructor(readonly rest: Rest) {}

  /** Gives what the function returns. After an abort it ends only when the call has, which may have to clean up. */
  async run(call: Call, following: Following = {}): Promise<unknown> {
    const { label = call.function } = following;
    following.signal?.throwIfAborted();
    // An abort does not end this request: BLISS would still start the call, and nobody would know what to kill.
    const reply = await this.rest.ask("POST", "call", { body: call, patient: true });
    if (reply.status === 404) throw new Missing(`BLISS says: ${complaintOf(reply.body)}.`);
    const id = this.rest.expect(Started, reply).call_id;
    following.onStart?.(id);
    if (following.signal) this.abortable.set(id, following.signal);
    let last: Reply;
    try {
      last = await this.#end(id, following);
    } catch (error) {
      if (following.signal) await this.#kill(label, id, following);
      throw error;
    } finally {
      this.abortable.delete(id);
    }
    if (last.status === 404) throw new DeviceError(`BLISS no longer knows the call of ${label}. Was it restarted?`);
    if (last.status === 503) {
      throw new DeviceError(
        `${label} has ended, but BLISS cannot send its result. Have it return plain lists and numbers.`,
      );
    }
    const { state, return_value } = this.rest.expect(State, last);
    if (state === "killed") throw new DeviceError(`Someone else killed the call of ${label} in BLISS.`);
    return return_value;
  }

  /** The first reply that does not say that it is running. BLISS gives that one only once. */
  async #end(id: string, { signal, seconds = 0, meanwhile }: Following): Promise<Reply> {
    const due = performance.now() + seconds * 1000;
    while (true) {
      const overdue = (performance.now() - due) / 1000;
      await sleep(overdue < 0 ? Math.min(-overdue, 0.2) : pauseAt(overdue), signal);
      const reply = await this.rest.ask("GET", `call/${id}`, { patient: true, signal });
      if (reply.status !== 200 || this.rest.expect(State, reply).state !== "running") return reply;
      await meanwhile?.();
    }
  }

  async #kill(label: string, id: string, { meanwhile }: Following): Promise<void> {
    try {
      const reply = await this.rest.ask("DELETE", `call/${id}`, { patient: true });
      if (reply.status === 404) return;
      this.rest.expect(v.unknown(), reply);
      await this.#end(id, { meanwhile, signal: AbortSignal.timeout(this.rest.options.busy_timeout * 1000) });
    } catch (error) {
      console.warn(`The call of ${label} may still be running in BLISS: ${messageOf(error)}`);
    }
  }
}
