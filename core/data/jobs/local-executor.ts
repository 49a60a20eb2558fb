// Runs each workflow in a Python of its own on this machine.
import { abortable, endsWithin, sleep } from "../../base/async.ts";
import type { AnalysisConfig } from "../../base/config/analysis-config.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { resolve } from "../../base/path.ts";
import { shipped } from "../../base/self.ts";
import type { Execution, Executor, WorkflowCall } from "./executor.ts";

export const WORKFLOW_RUNNER = "core/python/run_workflow.py";

/** A process that has left the group may hold the pipes for ever. */
const LAST_OUTPUT_MS = 2000;

/** A workflow that prints without end then waits for its pipe, and does not keep the agent busy. */
const READ_PAUSE_SECONDS = 0.01;

async function readText(stream: ReadableStream<Uint8Array<ArrayBuffer>>, take: (text: string) => void): Promise<void> {
  for await (const text of stream.pipeThrough(new TextDecoderStream())) {
    take(text);
    await sleep(READ_PAUSE_SECONDS);
  }
}

export class LocalExecutor implements Executor {
  readonly outlivesAgent = false;
  readonly parallel: number;
  #python: string;
  #nice: number;

  constructor({ python, parallel, nice }: AnalysisConfig["local"], private readonly siteRoot: string) {
    this.parallel = parallel;
    this.#nice = nice;
    this.#python = python.includes("/") ? resolve(siteRoot, python) : python;
  }

  run({ call, signal, print }: Execution): Promise<void> {
    return this.#execute(call, signal, print);
  }

  /** Throws unless the Python starts, and has Ewoks. */
  check(signal: AbortSignal): Promise<void> {
    return this.#execute(null, signal, () => {});
  }

  async #execute(call: WorkflowCall | null, signal: AbortSignal, print: Execution["print"]): Promise<void> {
    const child = this.#spawn(await Deno.readTextFile(shipped(WORKFLOW_RUNNER)), call ? this.#nice : 0);
    child.ref();
    const input = child.stdin.getWriter();
    let reason = "";
    const output = Promise.all([readText(child.stdout, (text) => reason += text), readText(child.stderr, print)]);
    // A failed write means that it has ended, which its status tells.
    input.write(new TextEncoder().encode(`${JSON.stringify(call)}\n`)).catch(() => {});
    const status = await abortable(child.status, signal).finally(async () => {
      try {
        Deno.kill(-child.pid, "SIGKILL");
      } catch { /* Nothing of its group is left. */ }
      await endsWithin(LAST_OUTPUT_MS, Promise.allSettled([child.status, output, input.close()]));
    });
    if (status.success) return;
    const how = status.signal ? `was killed by ${status.signal}` : `exited with status ${status.code}`;
    const remedy = status.signal === "SIGKILL" ? "Memory may have run out." : "See the job's log.";
    throw new Failure("failed", reason || `${this.#python} ${how}. ${remedy}`);
  }

  #spawn(script: string, nice: number): Deno.ChildProcess {
    if (Deno.build.os === "windows") throw new Failure("unavailable", "On Windows, workflows need `executor: celery`.");
    // Gimlet's own variables hold tokens, and a job's log is shown to users.
    const env = Object.fromEntries(Object.entries(Deno.env.toObject()).filter(([name]) => !name.startsWith("GIMLET_")));
    try {
      return new Deno.Command(this.#python, {
        args: ["-u", "-c", script, String(nice)],
        cwd: this.siteRoot,
        clearEnv: true,
        env,
        // It leads a process group, so that whatever it starts can be killed with it.
        detached: true,
        stdin: "piped",
        stdout: "piped",
        stderr: "piped",
      }).spawn();
    } catch (error) {
      const cause = error instanceof Deno.errors.NotFound ? "it does not exist" : messageOf(error);
      const remedy = "Set analysis.local.python in config/app.yml to a Python that has Ewoks.";
      throw new Failure("unavailable", `${this.#python} cannot be started: ${cause}. ${remedy}`);
    }
  }
}
