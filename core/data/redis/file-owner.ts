import { endsWithin, Notifier } from "../../base/async.ts";
import { kindOf, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { Compression } from "../../base/config/app-config.ts";
import { type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import { evictWriter } from "../hdf5/eviction.ts";
import { HeldByGimlet } from "../hdf5/locks.ts";
import type { OpenFiles } from "../hdf5/open-files.ts";
import { CommitGroup, type WrittenScan } from "../writer/commit-group.ts";
import { saveScan } from "../writer/save-scan.ts";
import { AlreadySaved } from "../writer/tree-writer.ts";
import type { Lease } from "./lease.ts";
import { Line } from "./line.ts";
import { retrying } from "./redis-link.ts";
import type { RedisStreams } from "./redis-streams.ts";
import { type Outcome, outcomeOf, WorkBoard } from "./work-board.ts";

const LOOK_SECONDS = 0.1;

/** So many scans of a backlog are fetched at once, since a short one would else mostly wait for Redis. */
const FETCHED_AT_ONCE = 8;
/** A scan that is silent for so many leases lets go of its file until it goes on. Its publisher may have died. */
const REST_AFTER_LEASES = 8;

/** A scan has been silent for long. `woken` resolves when it has more. */
class Resting extends Error {
  constructor(readonly woken: Promise<unknown>) {
    super();
  }
}

export interface OwnerParts {
  streams: RedisStreams;
  board: WorkBoard;
  files: OpenFiles;
  log: Log;
  compression: Compression;
  /** Throws for a file that must not be written. */
  admit(path: string): void;
  /** The scans that this writer is saving, for its health and metrics. */
  active: Map<string, Outcome & { path: string }>;
  onEnd(outcome: Outcome): void;
}

/** A scan is ours if it asks for an external writer, or says nothing of a writer and brings its own trees. */
function isForUs({ info }: ScanDocument): boolean {
  if (info.save === false) return false;
  return info.data_writer ? info.data_writer === "external" : Object.keys(info.h5maps ?? {}).length > 0;
}

/** Saves the scans of one file, for as long as it has the file's lease. */
export class FileOwner {
  readonly changed = new Notifier();
  #running = new Map<string, Promise<void>>();
  #resting = 0;
  #signal: AbortSignal;
  #line: Line;
  #group: CommitGroup;
  /** The eviction of each file that is under way. Scans share it, since a second would end the first. */
  #evictions = new Map<string, Promise<void>>();

  constructor(
    private readonly parts: OwnerParts,
    private readonly lease: Lease,
    private readonly stopping: AbortSignal,
  ) {
    this.#signal = AbortSignal.any([lease.signal, stopping]);
    this.#line = new Line(this.#signal);
    this.#group = new CommitGroup(parts.files);
  }

  /** None of its scans has the file open. */
  get isResting(): boolean {
    return this.#resting > 0 && this.#resting === this.#running.size;
  }

  async run(): Promise<void> {
    const { board, log } = this.parts;
    const { path, token } = this.lease;
    try {
      while (true) {
        const busy = new Set(this.#running.keys());
        const fresh = (await retrying(() => board.tickets(path), this.#signal)).filter((ticket) => !busy.has(ticket));
        for (const ticket of fresh) await this.#begin(ticket);
        if (fresh.length) continue;
        if (this.#running.size) await this.changed.next(this.#signal, LOOK_SECONDS);
        else if (await retrying(() => board.giveBack(path, token, false), this.#signal)) return;
      }
    } catch (error) {
      await Promise.allSettled(this.#running.values());
      if (this.stopping.aborted) await board.giveBack(path, token, true).catch(() => {});
      else log.warn("writer", messageOf(error));
    } finally {
      this.lease.lose();
    }
  }

  /** A scan leaves the line when it is written, or is waiting for its publisher. So a backlog is saved in order. */
  async #begin(ticket: string): Promise<void> {
    await this.#line.shorterThan(FETCHED_AT_ONCE);
    this.#signal.throwIfAborted();
    this.#line.join(ticket);
    const saving = this.#handle(ticket).catch((error) => {
      if (!this.#signal.aborted) {
        this.parts.log.error("writer", `${this.lease.path} is left to the next try. ${messageOf(error)}`);
      }
      this.lease.lose();
    }).finally(() => {
      this.#running.delete(ticket);
      this.#line.leave(ticket);
      this.changed.notify();
    });
    this.#running.set(ticket, saving);
  }

  async #handle(ticket: string): Promise<void> {
    const { streams, board, log, active, onEnd } = this.parts;
    const [key, { path, token }] = [WorkBoard.keyOf(ticket), this.lease];
    const report = async (outcome: Outcome | undefined, done: boolean): Promise<void> => {
      if (!await board.report(path, token, ticket, outcome, done)) this.lease.lose();
      this.lease.check();
    };
    const earlier = await retrying(() => outcomeOf(streams.link, key), this.#signal);
    const outcome: Outcome = { state: "writing", writer: board.writer, points: 0, warnings: earlier?.warnings ?? [] };
    let ours = earlier?.state !== "saved" && earlier?.state !== "failed";
    try {
      active.set(key, Object.assign(outcome, { path }));
      ours &&= await this.#save(ticket, outcome, earlier !== undefined, () => report(outcome, false));
      outcome.state = "saved";
    } catch (error) {
      this.#signal.throwIfAborted();
      if (error instanceof AlreadySaved) outcome.state = "saved";
      else Object.assign(outcome, { state: "failed", error: messageOf(error) });
    } finally {
      active.delete(key);
    }
    await retrying(() => report(ours ? outcome : undefined, true), this.lease.signal);
    if (!ours) return;
    onEnd(outcome);
    if (outcome.state === "saved") {
      log.info("writer", `The scan ${key} is saved in ${path}, with ${outcome.points} points.`);
    } else log.error("writer", `The scan ${key} is not saved in ${path}. ${outcome.error}`);
  }

  /** Returns false for a scan that is not ours to save. It tries again for as long as the error may pass. */
  #save(ticket: string, outcome: Outcome, resume: boolean, report: () => Promise<void>): Promise<boolean> {
    const { streams, files, compression, admit, log } = this.parts;
    const [key, line] = [WorkBoard.keyOf(ticket), this.#line];
    const warn = (message: string): void => {
      if (outcome.warnings.includes(message) || outcome.warnings.length >= 50) return;
      outcome.warnings.push(message);
      log.warn("writer", `The scan ${key}: ${message}`);
    };
    const guard = (): void => this.lease.check();
    const attempt = async (): Promise<boolean> => {
      const over = new AbortController();
      // A scan that is prepared keeps its place in the line until the file knows of it.
      let entering: PromiseWithResolvers<void> | undefined;
      const batches = streams.read(key, AbortSignal.any([this.#signal, over.signal]), {
        onCaughtUp: () => void Promise.resolve(entering?.promise).then(() => line.leave(ticket)),
        onBrokenStream: warn,
        turn: () => line.turn(ticket),
      });
      try {
        const opening = await untilPrepared(batches);
        if (!opening.scan || !isForUs(opening.scan)) return false;
        entering = Promise.withResolvers();
        // Whoever comes after us must know that the file may have part of this scan.
        const resuming = resume;
        await report();
        resume = true;
        await line.turn(ticket);
        const onCommit = (points: number): void => {
          Object.assign(outcome, { state: "writing", points, error: undefined });
          line.leave(ticket);
          report().catch(() => {});
        };
        const complete = (scan: WrittenScan): Promise<void> => {
          line.leave(ticket);
          return this.#group.join(scan).catch((error) => (line.join(ticket), Promise.reject(error)));
        };
        const options = { compression, resume: resuming, admit, warn, onCommit, complete, guard, linksEarly: true };
        const restAfterMs = REST_AFTER_LEASES * this.parts.board.leaseMs;
        outcome.points = await saveScan(
          prepended(opening.events, entering.resolve, batches, restAfterMs),
          files,
          options,
        );
        outcome.error = undefined;
        return true;
      } catch (error) {
        if (!(error instanceof Resting)) throw error;
        log.info("writer", `The scan ${key} has gone silent. Its file is free until it goes on.`);
        outcome.silent = true;
        this.#resting++;
        await error.woken.finally(() => this.#resting--);
        outcome.silent = undefined;
        over.abort();
        return await attempt();
      } finally {
        over.abort();
      }
    };
    return retrying(attempt, this.#signal, async (error) => {
      if (error instanceof HeldByGimlet && this.lease.usurped) {
        return await this.#evict(error.path, guard).catch((failure) => {
          guard();
          if (kindOf(failure) !== "conflict") warn(messageOf(failure));
        });
      }
      Object.assign(outcome, { state: "waiting", error: messageOf(error) });
      warn(`${messageOf(error)} It is tried again.`);
      await report().catch(() => {});
    });
  }

  #evict(path: string, guard: () => void): Promise<void> {
    if (!this.#evictions.has(path)) {
      this.parts.log.warn("writer", `The last owner of ${path} still has it open, so it is replaced by a copy.`);
      this.#evictions.set(
        path,
        evictWriter(path, guard, (message) => this.parts.log.warn("writer", message)).finally(() =>
          this.#evictions.delete(path)
        ),
      );
    }
    return this.#evictions.get(path)!;
  }
}

/** Reads up to the state that says what a scan is. One that failed as it was being prepared goes straight to CLOSED. */
async function untilPrepared(
  batches: AsyncGenerator<ScanEvent[]>,
): Promise<{ scan?: ScanDocument; events: ScanEvent[] }> {
  const events: ScanEvent[] = [];
  for (let step; !(step = await batches.next()).done;) {
    events.push(...step.value);
    const prepared = step.value.find((event) => event.type === "state" && event.state >= ScanState.PREPARED);
    if (prepared?.type === "state") return { scan: prepared.scan, events };
  }
  return { events };
}

async function* prepended(
  first: ScanEvent[],
  onTaken: () => void,
  rest: AsyncGenerator<ScanEvent[]>,
  restAfterMs: number,
): AsyncGenerator<ScanEvent[]> {
  yield first;
  onTaken();
  while (true) {
    const next = rest.next();
    if (!await endsWithin(restAfterMs, next)) throw new Resting(next);
    const { done, value } = await next;
    if (done) return;
    yield value;
  }
}
