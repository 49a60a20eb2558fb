import { sleep } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import { isAbsolute, resolve } from "../../base/path.ts";
import { FileOwner, type OwnerParts } from "./file-owner.ts";
import type { Entry } from "./redis-format.ts";
import { Lease } from "./lease.ts";
import { retrying } from "./redis-link.ts";
import { LEFT_TO_PUBLISHER_MS, NotSetUp, prepareRedis } from "./prepare.ts";
import { loadScan } from "./redis-reader.ts";
import { announcedKey } from "./redis-streams.ts";
import type { Outcome } from "./work-board.ts";

/** Further files wait for one of these to be finished, or for another writer. */
const MAX_OPEN_FILES = 64;
const LOOK_AGAIN_SECONDS = 0.1;

export interface WriterSettings {
  session?: string;
  /** Where a group that is new begins: with the scans that Redis still has, or with the next. */
  from: "start" | "now";
  /** Whether it sets up a Redis that stays empty. */
  setsUp: boolean;
}

/** Saves the scans that are published in Redis, alone or as one of several. */
export class ExternalWriter {
  readonly counts = { saved: 0, failed: 0, with_warnings: 0, expired: 0 };
  readonly active: OwnerParts["active"] = new Map();
  /** Why Redis cannot be used, while it cannot. */
  redisError: string | null = null;

  #parts: OwnerParts;
  #owners = new Map<string, { owner?: FileOwner; done: Promise<void> }>();

  constructor(
    parts: Omit<OwnerParts, "active" | "onEnd">,
    private readonly settings: WriterSettings,
    private readonly stopping: AbortSignal,
  ) {
    this.#parts = { ...parts, active: this.active, onEnd: (outcome) => this.#count(outcome) };
  }

  /** Runs until it is told to stop. It throws if Redis is of the wrong kind, or refuses the password at the start. */
  async run(onReady: () => void): Promise<void> {
    const { board, streams, log } = this.#parts;
    let joined = false;
    const onWait = (error: unknown): void => {
      if (!joined && kindOf(error) === "denied") throw new Failure("invalid", messageOf(error));
      if (this.redisError === null) {
        log.warn("writer", `${messageOf(error)} It is tried again, and no scan is lost meanwhile.`);
      }
      this.redisError = messageOf(error);
    };
    try {
      await retrying(
        async () => {
          // A Redis that has restarted has forgotten the group, and every scan that it then gets is new.
          await this.#untilSetUp(() => {
            if (!joined) onReady();
            joined = true;
          });
          await board.join(joined ? "start" : this.settings.from);
          if (this.redisError !== null) log.info("writer", `${streams.link.label} is back.`);
          this.redisError = null;
          if (!joined) onReady();
          joined = true;
          await this.#serve();
        },
        this.stopping,
        onWait,
      );
    } catch (error) {
      if (!this.stopping.aborted) throw error;
    } finally {
      if (this.stopping.aborted) await Promise.all([...this.#owners.values()].map(({ done }) => done));
    }
    await board.leave().catch(() => {});
  }

  async #untilSetUp(onEmpty: () => void): Promise<void> {
    const { streams: { link }, log } = this.#parts;
    for (let since: number | undefined;; await sleep(LOOK_AGAIN_SECONDS, this.stopping)) {
      const isOverdue = performance.now() - (since ?? Infinity) > LEFT_TO_PUBLISHER_MS;
      try {
        return await prepareRedis(link, isOverdue && this.settings.setsUp);
      } catch (error) {
        if (!(error instanceof NotSetUp)) throw error;
        if (since === undefined) log.info("writer", error.message);
        since ??= performance.now();
        this.redisError = isOverdue ? error.message : null;
        onEmpty();
      }
    }
  }

  async #serve(): Promise<never> {
    const { board } = this.#parts;
    for (let swept = -Infinity;;) {
      if (performance.now() - swept > Math.min(1000, board.leaseMs / 2)) {
        swept = performance.now();
        await this.#file(await board.strayEvents());
        for (const path of await board.files()) this.#own(path);
      }
      await this.#file(await board.events(this.stopping));
    }
  }

  async #file(entries: Entry[]): Promise<void> {
    if (entries.length === 0) return;
    const events = await Promise.all(entries.map(async (entry) => {
      const key = announcedKey(entry);
      return { id: entry[0].toString(), key, path: await this.#pathOf(key) };
    }));
    await this.#parts.board.file(events);
    for (const path of new Set(events.map(({ path }) => path))) if (path !== undefined) this.#own(path);
  }

  /** Undefined for a scan that is not to be saved, or not by this group. One that is malformed stops no other. */
  async #pathOf(key: string): Promise<string | undefined> {
    const { streams, log } = this.#parts;
    try {
      const { id, info } = (await loadScan(streams.link, key)).scan;
      const path = id.path ?? info.filename;
      if (!path || id.session !== (this.settings.session ?? id.session)) return undefined;
      if (isAbsolute(path)) return resolve(path);
      throw new Failure(
        "invalid",
        `The scan ${key} names the file ${JSON.stringify(path)}, which is not an absolute path.`,
      );
    } catch (error) {
      if (["unavailable", "denied", "aborted"].includes(kindOf(error))) throw error;
      this.counts[kindOf(error) === "missing" ? "expired" : "failed"]++;
      log.write(
        kindOf(error) === "missing" ? "WARNING" : "ERROR",
        "writer",
        `A scan is passed over. ${messageOf(error)}`,
      );
    }
  }

  #own(path: string): void {
    const known = this.#owners.get(path);
    if (known) return known.owner?.changed.notify();
    const open = [...this.#owners.values()].filter(({ owner }) => !owner?.isResting).length;
    if (open >= MAX_OPEN_FILES || this.stopping.aborted) return;
    const entry: { owner?: FileOwner; done: Promise<void> } = { done: Promise.resolve() };
    this.#owners.set(path, entry);
    entry.done = (async () => {
      const lease = await Lease.take(this.#parts.board, path).catch(() => undefined);
      if (lease) await (entry.owner = new FileOwner(this.#parts, lease, this.stopping)).run();
      this.#owners.delete(path);
      // A scan may have been filed while the lease was being given back.
      if (lease) {
        await sleep(0).then(() => this.#parts.board.tickets(path)).then(
          (left) => left.length && this.#own(path),
          () => {},
        );
      }
    })();
  }

  #count({ state, warnings }: Outcome): void {
    this.counts[state === "saved" ? "saved" : "failed"]++;
    if (warnings.length) this.counts.with_warnings++;
  }
}
