// The first code in a sandbox's Worker. The runtime's permissions confine the plugin; nothing here does.
import "../mod.ts";
import { Parent } from "../base/wire/parent.ts";
import { agentPeer } from "./runtime/agent-peer.ts";
import { Loader } from "./runtime/loader.ts";
import { captureOutput } from "./runtime/output.ts";

const scope = self as unknown as Worker & { close(): void };
const tellSupervisor = scope.postMessage.bind(scope);
const parent = new Parent(() => tellSupervisor("orphaned"));
let hasLeft = false;
const { peer, fatal } = agentPeer(new Loader(), (frame) => hasLeft || parent.send(frame), leave);

/** Gives the pipes up between two frames, so that the next Worker of this process can have them. */
function leave(): void {
  hasLeft = true;
  parent.stopListening();
  tellSupervisor("left");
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
