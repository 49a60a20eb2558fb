// The main thread of a sandbox process. No plugin code runs here, so it keeps watch while the Worker spins.
import { endsWithin, sleep, startTimer } from "../base/async.ts";
import { decode } from "../base/wire/codec.ts";
import { Parent } from "../base/wire/parent.ts";
import { RENEW_SIGNAL, startedFrame, type WorkerSetup } from "./control.ts";

// A packed Gimlet has a bundle in the module's place.
const WORKER = import.meta.url.endsWith(".js") ? "../plugin/worker.js" : "../plugin/worker.ts";

const MEMORY_CHECK_MS = 50;
const THREAD_END_MS = 500;

/** By then a Worker that stays has loaded its plugin. */
const LOADED_AFTER_MS = 3000;

/** A process that has grown past this is not worth keeping for the next plugin. */
const REUSE_BELOW_MB = 220;

function quit(reason: string): never {
  console.error("%s", reason);
  Deno.exit(1);
}

function residentMb(): number {
  return Deno.memoryUsage().rss / 1e6;
}

/** Loading TypeScript leaves some 4 MB free in the C library's heap, which only this gives back to the system. */
function returnFreeMemory(): void {
  try {
    const libc = Deno.dlopen("libc.so.6", { malloc_trim: { parameters: ["usize"], result: "i32" } });
    libc.symbols.malloc_trim(0n);
    libc.close();
  } catch { /* The system has another C library, or this process may not load one. */ }
}

function hasWorkerThread(): boolean {
  return [...Deno.readDirSync("/proc/self/task")].some(({ name }) => {
    try {
      return Deno.readTextFileSync(`/proc/self/task/${name}/comm`).startsWith("worker-");
    } catch {
      return false;
    }
  });
}

interface Running {
  worker: Worker;
  /** Resolves when it has stopped using the pipes. */
  left: Promise<void>;
}

/** `terminate()` does not stop a Worker that spins, so the process is reused only once the thread is seen to end. */
async function endWorker({ worker, left }: Running): Promise<void> {
  const stubborn = (): never => quit("The last plugin would not stop.");
  if (!await endsWithin(THREAD_END_MS, left)) stubborn();
  worker.onerror = (event) => event.preventDefault();
  worker.terminate();
  const deadline = performance.now() + THREAD_END_MS;
  while (hasWorkerThread()) {
    if (performance.now() > deadline) stubborn();
    await sleep(0.001);
  }
  if (residentMb() > REUSE_BELOW_MB) quit("The last plugin left too much memory in use.");
}

function startWorker({ permissions, env }: WorkerSetup): Running {
  for (const name of Object.keys(Deno.env.toObject())) if (name !== "TZ") Deno.env.delete(name);
  for (const [name, value] of Object.entries(env)) if (value !== undefined) Deno.env.set(name, value);
  const worker = new Worker(new URL(WORKER, import.meta.url), {
    type: "module",
    deno: { permissions: { ...permissions, env: Object.keys(env), run: false, ffi: false, sys: false, import: false } },
  });
  const { promise: left, resolve } = Promise.withResolvers<void>();
  worker.onmessage = ({ data }) => data === "left" ? resolve() : data === "orphaned" && Deno.exit(0);
  worker.onerror = (event) => quit(event.message);
  return { worker, left };
}

export async function supervise(): Promise<void> {
  const [parent, parentId] = [new Parent(), Deno.ppid];
  let setup!: WorkerSetup;
  await parent.listen((frame) => {
    setup = decode(frame) as WorkerSetup;
    parent.stopListening();
  });

  setInterval(() => {
    // The Worker says the same at the end of its input, unless it spins or the plugin has tampered with that.
    if (Deno.ppid !== parentId) Deno.exit(0);
    if (residentMb() > setup.memoryMb) {
      quit(`It used more than its ${setup.memoryMb} MB of memory. Raise limits.memory_mb in ${setup.configLabel}.`);
    }
  }, MEMORY_CHECK_MS);

  let askedToRenew = Promise.withResolvers<void>();
  if (Deno.build.os === "linux") Deno.addSignalListener(RENEW_SIGNAL, () => askedToRenew.resolve());
  while (true) {
    parent.send(startedFrame());
    const running = startWorker(setup);
    const cancel = startTimer(LOADED_AFTER_MS, returnFreeMemory);
    await askedToRenew.promise;
    cancel();
    askedToRenew = Promise.withResolvers();
    await endWorker(running);
  }
}
