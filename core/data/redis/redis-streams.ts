import type { ScanEvent } from "../../model/scan.ts";
import type { ScanStreams } from "../journal/streams.ts";
import { type Entry, fieldOf, HISTORY, SCAN_PREFIX } from "./redis-format.ts";
import { type RedisLink, retrying } from "./redis-link.ts";
import { loadScan, type ReadHooks, RedisScanReader } from "./redis-reader.ts";
import { RedisSink } from "./redis-sink.ts";

const BLOCK_MS = 5000;

/** The key of the scan that an entry of the history announces. */
export function announcedKey(entry: Entry): string {
  return String(entry[1] && fieldOf(entry, "key")).replace(SCAN_PREFIX, "");
}

/** Scans in Redis, in blissdata's format. */
export class RedisStreams implements ScanStreams {
  /** What is published expires `keepSeconds` after its last change. */
  constructor(readonly link: RedisLink, private readonly keepSeconds: number) {}

  create(_key: string): RedisSink {
    return new RedisSink(this.link, this.keepSeconds);
  }

  async *read(key: string, signal?: AbortSignal, hooks: ReadHooks = {}): AsyncGenerator<ScanEvent[]> {
    const ended = new AbortController();
    const reading = AbortSignal.any([ended.signal, ...signal ? [signal] : []]);
    try {
      const stored = await retrying(() => loadScan(this.link, key), reading, hooks.onWait);
      yield* new RedisScanReader(this.link, stored, hooks, reading).events();
    } finally {
      ended.abort();
    }
  }

  async watch(from: "now" | "start", signal?: AbortSignal): Promise<AsyncIterable<string>> {
    const { link } = this;
    const newest = from === "now"
      ? await retrying(() => link.call<Entry[]>("XREVRANGE", HISTORY.key, "+", "-", "COUNT", 1), signal)
      : [];
    let cursor = newest[0]?.[0].toString() ?? "0";
    return (async function* () {
      while (true) {
        const read = (): Promise<[unknown, Entry[]][] | null> =>
          link.apart(["XREAD", "BLOCK", BLOCK_MS, "STREAMS", HISTORY.key, cursor], signal);
        for (const entry of (await retrying(read, signal))?.[0]?.[1] ?? []) {
          cursor = entry[0].toString();
          yield announcedKey(entry);
        }
      }
    })();
  }
}
