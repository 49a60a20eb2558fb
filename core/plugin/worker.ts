// The first code in a sandbox's Worker. The runtime's permissions confine the plugin; nothing here does.
import "../mod.ts";
import { Failure } from "../base/errors.ts";
import { Parent } from "../base/wire/parent.ts";
import { Peer } from "../base/wire/peer.ts";
import { allHandlers } from "./runtime/handlers.ts";
import { Loader } from "./runtime/loader.ts";
import { captureOutput } from "./runtime/output.ts";

const scope = self as unknown as Worker & { close(): void };
const tellSupervisor = scope.postMessage.bind(scope);
const parent = new Parent(() => tellSupervisor("orphaned"));
let hasLeft = false;
const loader = new Loader();
const aborting = new AbortController();

const handlers = allHandlers(loader, aborting.signal);

const peer: Peer = new Peer({
  send: (frame) => hasLeft || parent.send(frame),
  onCall: (method, params, signal) => handlers[method]!(params as never, signal),
  onNote(method, reason) {
    // A Worker that computes without a pause cannot answer, and the agent then ends it. It has no timer of its own for
    // this, since the runtime's timers take a third as long to load as a whole Worker.
    if (method === "ping") peer.notify("beat");
    else if (method === "leave") leave();
    else aborting.abort(new Failure("aborted", String(reason)));
  },
  explain: (error) => loader.explain(error),
});

/** Gives the pipes up between two frames, so that the next Worker of this process can have them. */
function leave(): void {
  hasLeft = true;
  parent.stopListening();
  tellSupervisor("left");
}

function fatal(error: unknown): void {
  // After an abort every call that the plugin did not await is refused, and that is no fault of its own.
  if (aborting.signal.aborted) return;
  const { kind, message, frames } = loader.explain(error);
  peer.notify("fatal", { kind, message, frames });
}
addEventListener("error", (event) => (event.preventDefault(), fatal(event.error ?? event.message)));
addEventListener("unhandledrejection", (event) => (event.preventDefault(), fatal(event.reason)));

// Left alone, these would end the Worker in silence, and its caller would wait for the next missed beat. Node's
// `process.exit` goes through the first.
function exit(): never {
  const error = new Error("It tried to exit. Return, or throw an error.");
  fatal(error);
  throw error;
}
Object.defineProperty(Deno, "exit", { value: exit });
scope.close = exit;

// The default of 10 frames would cut off a plugin's outer functions.
Error.stackTraceLimit = 100;

// The Cache API writes to the disk without asking for a permission.
for (const name of ["caches", "CacheStorage", "Cache"]) Reflect.deleteProperty(globalThis, name);

captureOutput((text) => peer.notify("output", text));
// The input carries the agent's messages, so a library that reads it finds it empty.
Object.assign(Deno.stdin, { read: () => Promise.resolve(null), readSync: () => null });

parent.listen((frame) => peer.receive(frame));
