// The main thread of a sandbox process. No plugin code runs here, so it keeps watch while the Worker spins.
import { sleep, Turns } from "../base/async.ts";
import { transferOf } from "../base/wire/frames.ts";
import { listenToParent, sendToParent } from "../base/wire/parent.ts";
import { decodeControl, encodeControl, isControl, type WorkerSetup } from "./control.ts";

// A packed Gimlet has a bundle in the module's place.
const WORKER = import.meta.url.endsWith(".js") ? "../plugin/worker.js" : "../plugin/worker.ts";

const MEMORY_CHECK_MS = 50;
const THREAD_END_MS = 500;

/** A process that has grown past this is not worth keeping for the next plugin. */
const REUSE_BELOW_MB = 220;

function quit(reason: string): never {
  console.error("%s", reason);
  Deno.exit(1);
}

function residentMb(): number {
  return Deno.memoryUsage().rss / 1e6;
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

/** `terminate()` does not stop a Worker that spins, so the process is reused only once the thread is seen to end. */
async function endWorker(worker: Worker): Promise<void> {
  worker.onmessage = null;
  worker.onerror = (event) => event.preventDefault();
  worker.terminate();
  const deadline = performance.now() + THREAD_END_MS;
  while (hasWorkerThread()) {
    if (performance.now() > deadline) quit("The last plugin would not stop.");
    await sleep(1);
  }
  if (residentMb() > REUSE_BELOW_MB) quit("The last plugin left too much memory in use.");
}

function startWorker({ permissions, env }: WorkerSetup): Worker {
  for (const name of Object.keys(Deno.env.toObject())) if (name !== "TZ") Deno.env.delete(name);
  for (const [name, value] of Object.entries(env)) if (value !== undefined) Deno.env.set(name, value);
  const worker = new Worker(new URL(WORKER, import.meta.url), {
    type: "module",
    deno: { permissions: { ...permissions, env: Object.keys(env), run: false, ffi: false, sys: false, import: false } },
  });
  worker.onmessage = ({ data }) => {
    if (data instanceof Uint8Array && !isControl(data)) sendToParent(data);
  };
  worker.onerror = (event) => quit(event.message);
  return worker;
}

export function supervise(): Promise<never> {
  let worker: Worker | undefined;
  let setup: WorkerSetup | undefined;
  const inOrder = new Turns();
  const parent = Deno.ppid;

  setInterval(() => {
    // The end of our input says the same, unless the plugin has tampered with it.
    if (Deno.ppid !== parent) Deno.exit(0);
    if (setup && residentMb() > setup.memoryMb) {
      quit(`It used more than its ${setup.memoryMb} MB of memory. Raise limits.memory_mb in ${setup.configLabel}.`);
    }
  }, MEMORY_CHECK_MS);

  return listenToParent((frame) =>
    inOrder.take(async () => {
      if (!isControl(frame)) return worker?.postMessage(frame, transferOf(frame));
      const control = decodeControl(frame);
      if (control.control !== "start") return;
      if (worker) await endWorker(worker);
      worker = startWorker(setup = control.setup);
      sendToParent(encodeControl({ control: "started" }));
    }).catch((error) => quit(String(error)))
  );
}
