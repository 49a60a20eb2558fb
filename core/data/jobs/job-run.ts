// One job, from its output file to its last result.
import { abortable, sleep } from "../../base/async.ts";
import { filledIn, type WorkflowConfig } from "../../base/config/analysis-config.ts";
import { Failure, withContext } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { dirname } from "../../base/path.ts";
import type { ScanBook, ScanRecord } from "../book/scan-book.ts";
import type { DataRoots } from "../policy/data-roots.ts";
import type { Results } from "../results/results.ts";
import type { Execution, Executor } from "./executor.ts";
import type { Job } from "./job-store.ts";
import { callOf, placeholders } from "./workflows.ts";

const LOOK_SECONDS = 1;

export interface RunParts {
  siteRoot: string;
  book: ScanBook;
  roots: DataRoots;
  results: Results;
}

export interface JobRun extends Pick<Execution, "signal" | "print" | "note"> {
  job: Job;
  scan: ScanRecord;
  workflow: WorkflowConfig;
  executor: Executor;
  save(): Promise<void>;
}

async function prepareOutput(
  { roots, results }: RunParts,
  { job, scan, executor, signal, save }: JobRun,
): Promise<void> {
  if (job.filename) {
    // It begins again, and a workflow refuses to write into what its first try has left.
    if (!executor.outlivesAgent) await whenPresent(Deno.remove(job.filename));
    return;
  }
  // Folders that are made below an empty mount point would vanish at the next mount.
  while (!await roots.exists(scan.filename!)) {
    if (scan.status !== "RUNNING") throw new Failure("missing", `${scan.filename} is not there. Is its disk mounted?`);
    await sleep(0.1, signal);
  }
  const filename = await results.freeFilename(scan, job.workflow);
  await Deno.mkdir(dirname(filename), { recursive: true });
  signal.throwIfAborted();
  job.filename = filename;
  await save();
}

/** Has the executor run the workflow, and meanwhile lists its output as a result that grows. */
export async function runJob(parts: RunParts, run: JobRun): Promise<void> {
  const { siteRoot, book, roots, results } = parts;
  const { job, scan, workflow, executor, signal, print, note } = run;
  await abortable(prepareOutput(parts, run), signal);
  const filename = job.filename!;
  const valueOf = placeholders(scan, book.document(scan.scanid), filename);
  const call = await abortable(callOf(siteRoot, workflow, valueOf), signal);
  const path = String(filledIn(workflow.nxdata ?? "/", valueOf));
  const parameters = filledIn(workflow.inputs, valueOf) as Record<string, unknown>;
  const maker = { user: job.user ?? "", program: `Ewoks ${workflow.file}`, version: "", parameters };
  const link = (complete: boolean): Promise<void> =>
    results.link(scan, { ...maker, name: job.workflow, filename, path, complete });

  const ended = new AbortController();
  async function followOutput(): Promise<void> {
    while (true) {
      await sleep(LOOK_SECONDS, ended.signal);
      // A file that another program is writing is often unreadable. Only the last look counts.
      await roots.exists(filename).then((isThere) => isThere ? link(false) : undefined).catch(() => {});
    }
  }
  const following = followOutput().catch(() => {});
  await executor.run({ ticket: job.ticket, call, signal, print, note }).finally(() => ended.abort());
  await abortable(following, signal);
  // A workflow need not have a result. It may send a message, or write files of its own.
  if (!JSON.stringify(workflow.inputs).includes("{output}")) return;
  await abortable(link(true), signal).catch((error) => {
    throw withContext("It has run, but its output cannot be plotted. Check `nxdata` in its config", error);
  });
}
