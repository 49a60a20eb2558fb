import * as v from "valibot";
import { Deadlines } from "../async.ts";
import { Failure, FAILURE_KINDS, framesOf, kindOf, messageOf, withFrames } from "../errors.ts";
import { decode, encode, type FunctionTable, type RemoteFunction } from "./codec.ts";
import { checkFrameSize } from "./frames.ts";

export const Fault = v.object({
  kind: v.picklist(FAILURE_KINDS),
  message: v.pipe(v.string(), v.transform((text) => text.slice(0, 20_000))),
  messages: v.optional(v.record(v.string(), v.array(v.string()))),
  frames: v.optional(
    v.pipe(v.array(v.string()), v.transform((all) => all.slice(0, 100).map((one) => one.slice(0, 500)))),
  ),
});
const anything = v.optional(v.unknown());

/** Every message that passes between two of our processes. */
const Message = v.variant("t", [
  v.object({ t: v.literal("call"), id: v.number(), method: v.string(), params: anything }),
  v.object({ t: v.literal("done"), id: v.number(), value: anything }),
  v.object({ t: v.literal("fail"), id: v.number(), fault: Fault }),
  v.object({ t: v.literal("progress"), id: v.number() }),
  v.object({ t: v.literal("cancel"), id: v.number() }),
  v.object({ t: v.literal("note"), method: v.string(), params: anything }),
  v.object({ t: v.literal("apply"), id: v.number(), target: v.number(), args: v.array(v.unknown()) }),
  v.object({ t: v.literal("forget"), target: v.number() }),
]);
type Message = v.InferInput<typeof Message>;

const MAX_CALLS_IN_FLIGHT = 2000;

export interface PeerOptions {
  send(frame: Uint8Array<ArrayBuffer>): void;
  /** Answers the other side's call. The signal aborts when that side cancels, or is gone. */
  onCall(method: string, params: unknown, signal: AbortSignal, progress: () => void): unknown;
  onNote?(method: string, params: unknown): void;
  /** Rewords an error before it is sent. */
  explain?(error: unknown): unknown;
}

export interface CallOptions {
  /** Aborting tells the other side, and rejects the call at once. */
  signal?: AbortSignal;
  deadline?: { ms: number; error(): Error };
  /** Is called when the other side calls `progress`, before its answer. */
  onProgress?(): void;
}

/** One end of a two-way connection. Every call settles: by its answer, its signal, its deadline or `close`. */
export class Peer {
  #nextId = 1;
  #closed?: Error;
  #asked = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void; onProgress?(): void }>();
  #answering = new Map<number, AbortController>();
  #deadlines = new Deadlines();
  #exported = new Map<number, RemoteFunction>();
  #forgotten = new FinalizationRegistry<number>((target) => this.#post({ t: "forget", target }));
  #functions: FunctionTable = {
    export: (action) => {
      this.#exported.set(this.#nextId, action);
      return this.#nextId++;
    },
    import: (target) => {
      const proxy: RemoteFunction = (...args) => this.#ask((id) => ({ t: "apply", id, target, args }), {});
      this.#forgotten.register(proxy, target);
      return proxy;
    },
  };

  constructor(private readonly options: PeerOptions) {}

  get closed(): boolean {
    return this.#closed !== undefined;
  }

  call<T = unknown>(method: string, params?: unknown, options: CallOptions = {}): Promise<T> {
    return this.#ask((id) => ({ t: "call", id, method, params }), options) as Promise<T>;
  }

  notify(method: string, params?: unknown): void {
    this.#post({ t: "note", method, params });
  }

  /** Takes one frame from the other side. Throws if it is no valid message. */
  receive(frame: Uint8Array): void {
    if (this.#closed) return;
    const message = v.parse(Message, decode(frame, this.#functions));
    switch (message.t) {
      case "call": {
        const { id, method, params } = message;
        const progress = (): void => this.#post({ t: "progress", id });
        return void this.#answer(id, (signal) => this.options.onCall(method, params, signal, progress));
      }
      case "progress":
        return this.#asked.get(message.id)?.onProgress?.();
      case "apply":
        return void this.#answer(message.id, () => this.#exported.get(message.target)!(...message.args));
      case "done":
        return this.#asked.get(message.id)?.resolve(message.value);
      case "fail": {
        const { kind, message: text, messages, frames } = message.fault;
        return this.#asked.get(message.id)?.reject(withFrames(new Failure(kind, text, messages), frames));
      }
      case "cancel":
        return this.#answering.get(message.id)?.abort(new Failure("aborted", "Aborted."));
      case "note":
        return this.options.onNote?.(message.method, message.params);
      case "forget":
        this.#exported.delete(message.target);
    }
  }

  close(reason: Error): void {
    this.#closed ??= reason;
    for (const { reject } of [...this.#asked.values()]) reject(this.#closed);
    for (const answering of this.#answering.values()) answering.abort(this.#closed);
    this.#exported.clear();
    this.#deadlines.rest();
  }

  #post(message: Message): void {
    if (this.#closed) return;
    const frame = encode(message, this.#functions);
    checkFrameSize(frame.length);
    this.options.send(frame);
  }

  async #ask(build: (id: number) => Message, { signal, deadline, onProgress }: CallOptions): Promise<unknown> {
    if (this.#closed) throw this.#closed;
    signal?.throwIfAborted();
    const id = this.#nextId++;
    this.#post(build(id));
    const answer = Promise.withResolvers<unknown>();
    const giveUp = (reason: unknown): void => {
      answer.reject(reason);
      this.#post({ t: "cancel", id });
    };
    const onAbort = (): void => giveUp(signal!.reason);
    const cancelTimer = deadline && this.#deadlines.start(deadline.ms, () => giveUp(deadline.error()));
    signal?.addEventListener("abort", onAbort);
    this.#asked.set(id, { ...answer, onProgress });
    try {
      return await answer.promise;
    } finally {
      cancelTimer?.();
      signal?.removeEventListener("abort", onAbort);
      this.#asked.delete(id);
    }
  }

  async #answer(id: number, work: (signal: AbortSignal) => unknown): Promise<void> {
    const controller = new AbortController();
    try {
      if (this.#answering.size >= MAX_CALLS_IN_FLIGHT || this.#answering.has(id)) {
        throw new Failure("too_often", `More than ${MAX_CALLS_IN_FLIGHT} calls are waiting. Await them in turn.`);
      }
      this.#answering.set(id, controller);
      this.#post({ t: "done", id, value: await work(controller.signal) });
    } catch (thrown) {
      const error = this.options.explain?.(thrown) ?? thrown;
      const messages = error instanceof Failure ? error.messages : undefined;
      this.#post({
        t: "fail",
        id,
        fault: { kind: kindOf(error), message: messageOf(error), messages, frames: framesOf(error) },
      });
    } finally {
      if (this.#answering.get(id) === controller) this.#answering.delete(id);
    }
  }
}
