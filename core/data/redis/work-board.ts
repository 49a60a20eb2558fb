// How writers share the scans. A consumer group deals out the event for each scan; whoever gets it files the scan under
// its file; and the writer that holds a file's lease saves that file's scans, in their order.
import { type Entry, HISTORY } from "./redis-format.ts";
import type { RedisLink } from "./redis-link.ts";

/** Gimlet's own keys. The number is the version of their format. */
const PREFIX = "gimlet:1:";
const OUTCOME_SECONDS = 30 * 86_400;
const BLOCK_MS = 1000;
const EVENTS_AT_ONCE = 100;

/** What a writer says of a scan, for its publisher and for the writer that may take over. */
export interface Outcome {
  state: "writing" | "waiting" | "saved" | "failed";
  writer: string;
  points: number;
  error?: string;
  warnings: string[];
  /** Its publisher has said nothing for long. */
  silent?: boolean;
}

export async function outcomeOf(link: RedisLink, key: string): Promise<Outcome | undefined> {
  const json = await link.call<Uint8Array | null>("GET", `${PREFIX}outcome:${key}`);
  return json ? JSON.parse(json.toString()) : undefined;
}

/** A Redis that is full refuses writes, and these few must go through: until a scan is saved, trimming loses it. */
const DESPITE_OOM = "#!lua flags=allow-oom\n";

/** Each script starts by making sure that the lease in KEYS[1] is still held under the token in ARGV[1]. */
const AS_OWNER = DESPITE_OOM + 'if redis.call("GET", KEYS[1]) ~= ARGV[1] then return 0 end ';

export class WorkBoard {
  #group: string;

  /** Writers of one session, or of all, form one group. `writer` is unique among them. */
  constructor(
    private readonly link: RedisLink,
    session: string | undefined,
    readonly writer: string,
    readonly leaseMs: number,
  ) {
    this.#group = `${PREFIX}writers${session === undefined ? "" : `:${session}`}`;
  }

  async join(from: "start" | "now"): Promise<void> {
    await this.#write([["XGROUP", "CREATE", HISTORY.key, this.#group, from === "now" ? "$" : "0", "MKSTREAM"]])
      .catch((error) => /BUSYGROUP/.test(error.message) || Promise.reject(error));
  }

  async leave(): Promise<void> {
    const pending = await this.link.call<unknown[]>("XPENDING", HISTORY.key, this.#group, "-", "+", 1, this.writer);
    if (pending.length === 0) await this.link.call("XGROUP", "DELCONSUMER", HISTORY.key, this.#group, this.writer);
  }

  /** Waits a moment for events of scans. */
  async events(signal: AbortSignal): Promise<Entry[]> {
    const options = ["COUNT", EVENTS_AT_ONCE, "BLOCK", BLOCK_MS, "STREAMS", HISTORY.key, ">"];
    const reply = await this.link.apart<[unknown, Entry[]][] | null>([
      "XREADGROUP",
      "GROUP",
      this.#group,
      this.writer,
      ...options,
    ], signal);
    return reply?.[0]?.[1] ?? [];
  }

  /** Events that a writer took and never filed, because it died or its connection broke. */
  async strayEvents(): Promise<Entry[]> {
    const reply = await this.link.call<[unknown, Entry[]]>(
      "XAUTOCLAIM",
      HISTORY.key,
      this.#group,
      this.writer,
      this.leaseMs,
      "0",
      "COUNT",
      EVENTS_AT_ONCE,
    );
    return reply[1].filter(Boolean);
  }

  /** Files each event under its file, or with none drops it. */
  async file(events: { id: string; key: string; path: string | undefined }[]): Promise<void> {
    await this.#write(events.flatMap(({ id, key, path }) => {
      // Padded, the history's ids sort as text.
      const member = `${id.split("-").map((part) => part.padStart(20, "0")).join("-")} ${key}`;
      return [
        ...path === undefined
          ? []
          : [["ZADD", this.#scansKey(path), "0", member], ["SADD", `${this.#group}:files`, path]],
        ["XACK", HISTORY.key, this.#group, id],
      ];
    }));
  }

  /** The files that have scans to be saved. */
  async files(): Promise<string[]> {
    return (await this.link.call<Uint8Array[]>("SMEMBERS", `${this.#group}:files`)).map(String);
  }

  /** A file's scans, oldest first. Each is a ticket, from which `keyOf` gives the scan. */
  async tickets(path: string): Promise<string[]> {
    return (await this.link.call<Uint8Array[]>("ZRANGE", this.#scansKey(path), 0, 499)).map(String);
  }

  static keyOf(ticket: string): string {
    return ticket.slice(ticket.indexOf(" ") + 1);
  }

  /** Undefined if another has the lease. `usurped` says that its last holder never gave it back. */
  async lease(path: string, token: string): Promise<{ usurped: boolean } | undefined> {
    const script = `${DESPITE_OOM} if not redis.call("SET", KEYS[1], ARGV[1], "NX", "PX", ARGV[2]) then return 0 end
      return 1 + redis.call("INCR", KEYS[2])`;
    const result = await this.link.call<number>("EVAL", script, 2, ...this.#leaseKeys(path), token, this.leaseMs);
    return result === 0 ? undefined : { usurped: result > 2 };
  }

  async renew(path: string, token: string): Promise<boolean> {
    const script = `${AS_OWNER} return redis.call("PEXPIRE", KEYS[1], ARGV[2])`;
    return await this.link.call("EVAL", script, 1, this.#leaseKeys(path)[0], token, this.leaseMs) === 1;
  }

  /** Gives the lease back. Unless `anyway`, it is kept while scans are waiting. Returns whether it is gone. */
  async giveBack(path: string, token: string, anyway: boolean): Promise<boolean> {
    const script = `${AS_OWNER} local waiting = redis.call("ZCARD", KEYS[3]) > 0
      if waiting and ARGV[3] == "0" then return 2 end
      if not waiting then redis.call("SREM", KEYS[4], ARGV[2]) end
      return redis.call("DEL", KEYS[1], KEYS[2]) and 1`;
    const keys = [...this.#leaseKeys(path), this.#scansKey(path), `${this.#group}:files`];
    return await this.link.call("EVAL", script, 4, ...keys, token, path, Number(anyway)) !== 2;
  }

  /** Says how a scan is going. `done` also takes it off the board. Returns false if the lease is lost. */
  async report(
    path: string,
    token: string,
    ticket: string,
    outcome: Outcome | undefined,
    done: boolean,
  ): Promise<boolean> {
    const script = `${AS_OWNER} if ARGV[3] ~= "" then redis.call("SET", KEYS[3], ARGV[3], "EX", ${OUTCOME_SECONDS}) end
      if ARGV[4] == "1" then redis.call("ZREM", KEYS[2], ARGV[2]) end return 1`;
    const keys = [this.#leaseKeys(path)[0], this.#scansKey(path), `${PREFIX}outcome:${WorkBoard.keyOf(ticket)}`];
    return await this.link.call(
      "EVAL",
      script,
      3,
      ...keys,
      token,
      ticket,
      outcome ? JSON.stringify(outcome) : "",
      Number(done),
    ) === 1;
  }

  /** Runs commands as one. */
  #write(commands: string[][]): Promise<unknown> {
    const script = `${DESPITE_OOM} for _, command in ipairs(cjson.decode(ARGV[1])) do redis.call(unpack(command)) end`;
    return this.link.call("EVAL", script, 0, JSON.stringify(commands));
  }

  #scansKey(path: string): string {
    return `${this.#group}:scans:${path}`;
  }

  /** The lease, and the count of holders since it was last given back. They are common to all groups. */
  #leaseKeys(path: string): [string, string] {
    return [`${PREFIX}lease:${path}`, `${PREFIX}holders:${path}`];
  }
}
