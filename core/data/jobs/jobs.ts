// Runs the operator's workflows on scans. No scan waits for anything here.
import { endsWithin, Notifier, retry, sleep, Topic } from "../../base/async.ts";
import type { AnalysisConfig, WorkflowConfig } from "../../base/config/analysis-config.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Store } from "../../base/store/store.ts";
import { duration } from "../../base/text.ts";
import { isoTime, unixNow } from "../../base/time.ts";
import type { JournalKeeper } from "../book/journal-keeper.ts";
import type { ScanRecord } from "../book/scan-book.ts";
import type { Executor } from "./executor.ts";
import { runJob, type RunParts } from "./job-run.ts";
import { isActive, type Job, JobStore } from "./job-store.ts";
import { LocalExecutor } from "./local-executor.ts";
import { mismatch, workflowNamed } from "./workflows.ts";

const MAX_LOG_CHARACTERS = 20_000;
const SAVE_LOG_SECONDS = 2;

/** A job that keeps being found running after a crash may be the cause. */
const MAX_CRASHES = 3;

/** After a restart, a job whose deadline has passed gets this long to turn out finished. */
const LAST_LOOK_SECONDS = 5;
const WITHDRAW_SECONDS = 3600;
const CLOSING_MS = 3000;

interface Parts extends RunParts {
  config: AnalysisConfig;
  log: Log;
  store: Store;
  keeper: JournalKeeper;
}

interface Active {
  job: Job;
  stopping: AbortController;
  done: Promise<void>;
}

export class Jobs {
  /** `isNews` marks a failure that differs from the last one of its workflow. */
  readonly events = new Topic<{ job: Job; scan: ScanRecord; isNews?: boolean }>();
  readonly stored: JobStore;
  #executors: Partial<Record<Job["executor"], Executor>> = {};
  #active = new Map<number, Active>();
  #lastErrors = new Map<string, string | null>();
  #changed = new Notifier();
  #closing = new AbortController();

  constructor(private readonly parts: Parts) {
    this.stored = new JobStore(parts.store);
    parts.results.events.listen(() => this.#changed.notify());
  }

  /** From here on, scans get their jobs. It comes before the recovery of scans, which ends some. */
  watchScans(): void {
    this.parts.keeper.released.listen(() => this.#changed.notify());
    this.parts.book.events.listen(({ type, scan }) => {
      if (type !== "new_scan" && type !== "end_scan") return;
      this.#changed.notify();
      if (type === "end_scan" && scan.points === 0) return;
      const moment = type === "new_scan" ? "scan_start" : "scan_end";
      try {
        for (const name of this.workflowsFor(scan, moment)) this.#add(scan, name, null);
      } catch (error) {
        // The scan itself is the caller, and must go on.
        this.parts.log.write("ERROR", "analysis", `Scan ${scan.entry} gets no job. ${messageOf(error)}`, scan);
      }
    });
  }

  /** Goes on with the jobs that the last run has left, and lets new ones run. */
  async open(): Promise<void> {
    const { config: { local, celery }, siteRoot, log } = this.parts;
    const executors: Partial<Record<Job["executor"], Executor>> = { local: new LocalExecutor(local, siteRoot) };
    try {
      // Redis's client is loaded only where it is needed.
      if (celery) executors.celery = new (await import("./celery-executor.ts")).CeleryExecutor(celery);
    } catch (error) {
      log.error("analysis", `analysis.celery in config/app.yml cannot be used. ${messageOf(error)}`);
    }
    this.#executors = executors;
    for (const job of this.stored.unfinished().filter(({ id }) => !this.#active.has(id))) {
      if (job.state === "running" && !executors[job.executor]?.outlivesAgent) {
        job.crashes++;
        this.#putBack(job);
      }
      this.#carryOut(job, this.parts.book.get(job.scanid));
    }
    this.#changed.notify();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await endsWithin(CLOSING_MS, Promise.all([...this.#active.values()].map(({ done }) => done)));
    for (const executor of Object.values(this.#executors)) executor.close?.();
  }

  /** The names of the workflows that suit a scan, or of those of them that start at a `moment`. */
  workflowsFor(scan: ScanRecord, moment?: WorkflowConfig["start"]): string[] {
    const wanted = Object.entries(this.parts.config.workflows).filter(([, { start }]) => !moment || start === moment);
    const document = wanted.length ? this.parts.book.document(scan.scanid) : undefined;
    return wanted.filter(([, workflow]) => !mismatch(workflow, scan, document!)).map(([name]) => name);
  }

  /** Gives the job that is under way for this scan and workflow, or else a new one. */
  start(scan: ScanRecord, name: string, user: string): Job {
    const reason = mismatch(workflowNamed(this.parts.config, name), scan, this.parts.book.document(scan.scanid));
    if (reason) throw new Failure("invalid", `${name} cannot run on scan ${scan.entry}: ${reason}.`);
    return this.#add(scan, name, user);
  }

  async cancel(job: Job, user: string): Promise<void> {
    const active = this.#active.get(job.id);
    if (!active) throw new Failure("conflict", `Job ${job.id} has ended already.`);
    active.stopping.abort(new Failure("aborted", `It was cancelled by ${user}.`));
    await active.done;
  }

  /** Resolves to whether the scan has the result in time: all of it, or with `partial` any. Its job's failure is thrown. */
  waitForResult(
    scan: ScanRecord,
    name: string,
    partial: boolean,
    seconds: number,
    signal: AbortSignal,
  ): Promise<boolean> {
    return this.#changed.waitFor(() => this.#hasResult(scan, name, partial), seconds, signal);
  }

  #hasResult(scan: ScanRecord, name: string, partial: boolean): boolean {
    const result = this.parts.results.find(scan, name);
    const job = this.stored.newest(scan.scanid, name);
    const isThere = result !== undefined && (partial || result.complete);
    // Someone may have put a result of their own in the place of the job's.
    if (!job || (result && !result.linked && result.changed > job.created)) return isThere;
    const isJobs = isThere && result.filename === job.filename;
    if (isActive(job)) return isJobs && partial;
    if (isJobs && job.state === "finished") return true;
    throw new Failure(
      "failed",
      `The job ${name} of scan ${scan.entry} gave no result. ${job.error ?? "It has no {output}."}`,
    );
  }

  #add(scan: ScanRecord, name: string, user: string | null): Job {
    const earlier = this.stored.newest(scan.scanid, name);
    if (earlier && isActive(earlier)) return earlier;
    const { backlog } = this.parts.config;
    const isFull = [...this.#active.values()].filter(({ job }) => job.state === "waiting").length >= backlog;
    const full = `The backlog is full: ${backlog} jobs are waiting. Cancel some or wait, or raise analysis.backlog.`;
    if (isFull && user !== null) throw new Failure("too_often", full);
    const job: Job = {
      ...{ id: this.stored.nextId(), scanid: scan.scanid, workflow: name, user, created: unixNow() },
      ...{
        executor: workflowNamed(this.parts.config, name).executor,
        state: "waiting",
        ticket: crypto.randomUUID(),
        crashes: 0,
        log: "",
      },
      ...{ started: null, deadline: null, ended: null, filename: null, note: null, error: null },
    };
    // A scan's own job is kept as failed, so that it can be found and run later.
    if (isFull) this.#end(job, scan, "failed", full);
    else this.#carryOut(job, scan);
    return job;
  }

  #carryOut(job: Job, scan: ScanRecord): void {
    const stopping = new AbortController();
    const signal = AbortSignal.any([stopping.signal, this.#closing.signal]);
    this.#save(job, scan);
    const done = this.#run(job, scan, signal, stopping).then(() => this.#end(job, scan, "finished", null), (error) => {
      const executor = this.#executors[job.executor];
      if (this.#closing.signal.aborted && !stopping.signal.aborted) {
        if (job.state === "running" && !executor?.outlivesAgent) this.#putBack(job);
        return void this.#save(job, scan);
      }
      if (job.filename && executor?.withdraw) {
        retry(() => executor.withdraw!(job.ticket), WITHDRAW_SECONDS, this.#closing.signal).catch((error) =>
          this.parts.log.write("WARNING", "analysis", `Job ${job.id} may still run. ${messageOf(error)}`, scan)
        );
      }
      const cause = stopping.signal.reason ?? error;
      this.#end(job, scan, cause.kind === "aborted" ? "cancelled" : "failed", messageOf(cause));
    }).finally(() => stopping.abort());
    this.#active.set(job.id, { job, stopping, done });
  }

  async #run(job: Job, scan: ScanRecord, signal: AbortSignal, stopping: AbortController): Promise<void> {
    const workflow = workflowNamed(this.parts.config, job.workflow);
    const note = (text: string): void => {
      if (job.note === text || !isActive(job)) return;
      job.note = text;
      this.#say(job, text);
      this.#save(job, scan);
    };
    if (job.crashes >= MAX_CRASHES) {
      throw new Failure("failed", `Gimlet has crashed or was killed ${MAX_CRASHES} times while it ran.`);
    }
    await this.#changed.until(() => this.#executors.local !== undefined, signal);
    const executor = this.#executors[job.executor];
    if (!executor) throw new Failure("invalid", "It needs a valid analysis.celery in config/app.yml.");
    while (job.state === "waiting") {
      signal.throwIfAborted();
      const obstacle = this.#obstacleTo(job, scan, workflow, executor);
      if (obstacle) {
        note(obstacle);
        await this.#changed.next(signal);
      } else {
        Object.assign(job, { state: "running", started: unixNow(), note: null });
        this.#say(job, "It has started.");
        this.#save(job, scan);
      }
    }
    this.#keepDeadline(job, scan, workflow.timeout_seconds, signal).then((late) => stopping.abort(late), () => {});
    this.#keepSavingLog(job, scan, signal).catch(() => {});
    const print = (text: string): void => this.#print(job, text);
    await runJob(this.parts, { job, scan, workflow, executor, signal, print, note, save: () => this.#save(job, scan) });
  }

  #obstacleTo(job: Job, scan: ScanRecord, workflow: WorkflowConfig, { parallel }: Executor): string | undefined {
    const needsAll = workflow.start !== "scan_start";
    if (needsAll && scan.status === "RUNNING") return "It waits for the scan to end.";
    const isSaving = this.parts.keeper.jobs.has(scan.key);
    if (isSaving && scan.status !== "RUNNING") return "It waits for the scan to be saved.";
    if (scan.writer?.state === "failed" && !isSaving) {
      throw new Failure("failed", `The scan is not saved. ${scan.writer.error}`);
    }
    const running = [...this.#active.values()].filter(({ job: { state, executor } }) =>
      state === "running" && executor === job.executor
    );
    return running.length >= parallel ? "It waits for other jobs to end." : undefined;
  }

  /** Resolves when the time is up. A job may follow its scan for as long as that runs. */
  async #keepDeadline(job: Job, scan: ScanRecord, seconds: number, signal: AbortSignal): Promise<Failure> {
    await this.#changed.until(() => scan.status !== "RUNNING", signal);
    const least = job.deadline === null ? 0 : LAST_LOOK_SECONDS;
    job.deadline ??= unixNow() + seconds;
    this.#save(job, scan);
    await sleep(Math.max(least, job.deadline - unixNow()), signal);
    const remedy = job.note ?? "If it needs longer, raise its timeout_seconds.";
    return new Failure("failed", `It has not finished in ${duration(seconds)}. ${remedy}`);
  }

  async #keepSavingLog(job: Job, scan: ScanRecord, signal: AbortSignal): Promise<never> {
    while (true) {
      const { log } = job;
      await sleep(SAVE_LOG_SECONDS, signal);
      if (job.log !== log) await this.#save(job, scan);
    }
  }

  #putBack(job: Job): void {
    Object.assign(job, { state: "waiting", started: null, deadline: null });
    this.#say(job, "Gimlet has stopped meanwhile, so it begins again.");
  }

  #end(job: Job, scan: ScanRecord, state: Job["state"], error: string | null): void {
    Object.assign(job, { state, error, note: null, ended: unixNow() });
    this.#say(job, error ?? "It has finished.");
    this.#active.delete(job.id);
    const isNews = state === "failed" && this.#lastErrors.get(job.workflow) !== error;
    this.#lastErrors.set(job.workflow, error);
    if (state === "failed") {
      this.parts.log.write(
        "WARNING",
        "analysis",
        `The job ${job.workflow} of scan ${scan.entry} failed: ${error}`,
        scan,
      );
    }
    this.#save(job, scan, isNews);
    this.#changed.notify();
  }

  #say(job: Job, text: string): void {
    this.#print(
      job,
      `${/[^\n]$/.test(job.log.slice(-1)) ? "\n" : ""}${isoTime().slice(0, 19).replace("T", " ")} ${text}\n`,
    );
  }

  #print(job: Job, text: string): void {
    job.log = (job.log + text).slice(-MAX_LOG_CHARACTERS);
  }

  /** The event follows the commit, so that a list that is fetched at once has the job. */
  async #save(job: Job, scan: ScanRecord, isNews = false): Promise<void> {
    await this.stored.save(job);
    this.events.emit({ job, scan, isNews });
  }
}
