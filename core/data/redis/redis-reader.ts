import { setImmediate } from "node:timers";
import { Failure, messageOf } from "../../base/errors.ts";
import { type ScanEvent, ScanState } from "../../model/scan.ts";
import { type Entry, fieldOf, readDocument, readEntry, SCAN_PREFIX, SEAL_ID, type StoredScan } from "./redis-format.ts";
import { type Command, type RedisLink, retrying } from "./redis-link.ts";

const BLOCK_MS = 2000;

/** One read brings about this much. Redis limits entries and not bytes, so the count follows what the last one brought. */
const READ_BYTES = 4 << 20;
const MOST_ENTRIES = 2000;

type Reply = [key: Uint8Array, entries: Entry[]][] | null;

export interface ReadHooks {
  /** Redis is away, and the read will go on when it is back. */
  onWait?(error: unknown): void;
  /** A stream has a malformed entry, and is read no further. Without this, the whole read fails. */
  onBrokenStream?(message: string): void;
  /** Everything that Redis has so far has been read, and the scan is still open. */
  onCaughtUp?(): void;
  /** Resolves when the scan is wanted. Until then no more is read than the first entries of a scan of single numbers. */
  turn?(): Promise<void>;
}

/** `known` is given back if the document has not changed, which spares parsing it. */
export async function loadScan(link: RedisLink, key: string, known?: StoredScan): Promise<StoredScan> {
  const json = (await link.call<Uint8Array | null>("JSON.GET", SCAN_PREFIX + key, "."))?.toString();
  if (json) return json === known?.json ? known : readDocument(key, json);
  throw new Failure("missing", `The scan ${key} is no longer in Redis: it has expired, or was deleted.`);
}

/** Reads one scan from its start. A lost connection costs nothing: every read says where it is. */
export class RedisScanReader {
  #state = -1;
  #stateId = "0";
  /** The last id that was read, for each stream that is not yet sealed. */
  #cursors = new Map<string, string>();
  #count = 2;
  /** The last read was a full one, so more is waiting. */
  #behind = false;

  constructor(
    private readonly link: RedisLink,
    private stored: StoredScan,
    private readonly hooks: ReadHooks,
    private readonly signal?: AbortSignal,
  ) {}

  async *events(): AsyncGenerator<ScanEvent[]> {
    let next = this.#step();
    try {
      for (let batch; (batch = await next);) {
        // Redis prepares the next batch while this one is being used.
        (next = this.#step()).catch(() => {});
        // The request leaves only on a turn of the event loop, which the batch's user may not give for a while.
        if (this.#behind) await new Promise((resolve) => setImmediate(resolve));
        if (batch.length) yield batch;
      }
    } finally {
      next.catch(() => {});
    }
  }

  /** The next events, or undefined after the last. */
  async #step(): Promise<ScanEvent[] | undefined> {
    if (this.#state === ScanState.CLOSED) return undefined;
    if (this.#state >= 0) await this.hooks.turn?.();
    if (this.#behind) return this.#take(await this.#ask<Reply>(this.#xread(), true));
    const states = await this.#ask<Entry[]>(["XRANGE", this.stored.stateKey, `(${this.#stateId}`, "+"]);
    const upcoming = states.map((entry) => ({
      id: entry[0].toString(),
      state: Number(fieldOf(entry, "state")?.toString()),
    }));
    const events: ScanEvent[] = [];
    // The states that end a scan are told after its last point.
    const opening = upcoming.filter(({ state }) => state < ScanState.STOPPED);
    // The document is fetched after the states, so that it is at least as new as they are.
    if (opening.length) await this.#reload();
    if (opening.length) events.push(...this.#enter(opening));
    const closing = upcoming.slice(opening.length);

    const { streams } = this.stored.scan;
    if (Object.values(streams).some(({ encoding }) => encoding.type === "numeric" && encoding.shape.length)) {
      await this.hooks.turn?.();
    }
    const data = this.#cursors.size ? this.#take(await this.#ask<Reply>(this.#xread(), true)) : [];
    events.push(...data);
    if (closing.length && (data.length === 0 || this.#cursors.size === 0)) {
      if (opening.length === 0) await this.#reload();
      events.push(...this.#enter(closing));
    }
    if (events.length) return events;

    this.hooks.onCaughtUp?.();
    const reply = await this.#ask<Reply>(this.#xread(true), true);
    if (!reply) await this.#reload();
    return this.#take(reply);
  }

  #enter(states: { id: string; state: number }[]): ScanEvent[] {
    const { id, state } = states.at(-1)!;
    if (!(state in [0, 1, 2, 3, 4])) {
      throw new Failure("invalid", `The scan ${this.stored.scan.key} has the unknown state ${state}.`);
    }
    // A scan that failed as it was being prepared goes from CREATED straight to CLOSED, and has no points.
    if (this.#state < ScanState.PREPARED && state >= ScanState.PREPARED && state < ScanState.STOPPED) {
      for (const key of this.stored.sources.keys()) this.#cursors.set(key, "0");
    }
    [this.#stateId, this.#state] = [id, state];
    return states.map(({ state }) => ({ type: "state", state: state as ScanState, scan: this.stored.scan }));
  }

  async #reload(): Promise<void> {
    const load = (): Promise<StoredScan> => loadScan(this.link, this.stored.scan.key, this.stored);
    this.stored = await retrying(load, this.signal, this.hooks.onWait);
  }

  #xread(blocking = false): Command {
    const cursors = [...this.#cursors, ...blocking ? [[this.stored.stateKey, this.#stateId] as const] : []];
    const options = ["COUNT", this.#count, ...blocking ? ["BLOCK", BLOCK_MS] : []];
    return ["XREAD", ...options, "STREAMS", ...cursors.map(([key]) => key), ...cursors.map(([, id]) => id)];
  }

  #ask<T>(command: Command, apart = false): Promise<T> {
    const attempt = (): Promise<T> => apart ? this.link.apart<T>(command, this.signal) : this.link.call<T>(...command);
    return retrying(attempt, this.signal, this.hooks.onWait);
  }

  #take(reply: Reply): ScanEvent[] {
    const events: ScanEvent[] = [];
    let [bytes, longest] = [1, 0];
    for (const [name, entries] of reply ?? []) {
      const key = name.toString();
      const source = this.stored.sources.get(key);
      if (!source) continue;
      longest = Math.max(longest, entries.length);
      try {
        for (const entry of entries) {
          const event = readEntry(entry, source);
          events.push(event);
          bytes += event.type === "data" ? event.payload.length + 100 : 0;
        }
        const last = entries.at(-1)![0].toString();
        if (last === SEAL_ID) this.#cursors.delete(key);
        else this.#cursors.set(key, last);
      } catch (error) {
        if (!this.hooks.onBrokenStream) throw error;
        this.hooks.onBrokenStream(`${messageOf(error)} The rest of that stream is not saved.`);
        this.#cursors.delete(key);
      }
    }
    this.#behind = longest >= this.#count && this.#cursors.size > 0 && this.#state >= ScanState.STARTED;
    if (longest) {
      this.#count = Math.max(1, Math.min(MOST_ENTRIES, 8 * this.#count, Math.floor(longest * READ_BYTES / bytes)));
    }
    return events;
  }
}
