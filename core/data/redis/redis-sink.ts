import type { ScanDocument, ScanEvent } from "../../model/scan.ts";
import { ScanState } from "../../model/scan.ts";
import type { ScanSink } from "../journal/streams.ts";
import {
  type Entry,
  entryFields,
  fieldOf,
  HISTORY,
  SCAN_PREFIX,
  SEAL_ID,
  streamKeyOf,
  writeDocument,
} from "./redis-format.ts";
import type { Command, RedisLink } from "./redis-link.ts";

/** What Redis has of a scan: its last state, and the index of each stream's last entry. */
interface Present {
  state: number;
  lastIndex: Map<string, number>;
}

/** Publishes one scan. Events that Redis has already are skipped, so a write that failed can simply be made again. */
export class RedisSink implements ScanSink {
  #scan?: ScanDocument;
  #keys = new Map<string, string>();
  #present?: Present;
  #renewed = -Infinity;

  constructor(private readonly link: RedisLink, private readonly keepSeconds: number) {}

  async write(events: ScanEvent[]): Promise<void> {
    const scan = this.#scan ??= events.find((event) => event.type === "state")!.scan;
    if (this.#keys.size === 0) {
      for (const stream of Object.keys(scan.streams)) this.#keys.set(stream, streamKeyOf(scan, stream));
    }
    const present = this.#present ?? await this.#look(scan);
    // If the transaction fails, nobody knows whether it took place.
    this.#present = undefined;
    const born = present.lastIndex.size;
    const commands = events.flatMap((event) => this.#commands(event, present));
    const due = performance.now() - this.#renewed > this.keepSeconds * 100;
    if (due || present.lastIndex.size > born || events.some(({ type }) => type === "state")) {
      const keys = [SCAN_PREFIX + scan.key, streamKeyOf(scan), ...this.#keys.values()];
      commands.push(...keys.map((key): Command => ["EXPIRE", key, this.keepSeconds]));
      this.#renewed = performance.now();
    }
    await this.link.together(commands);
    this.#present = present;
  }

  /** Whether Redis has lost what it was given of this scan, as it does when it restarts without a copy on disk. */
  async wasForgotten(): Promise<boolean> {
    return this.#renewed > 0 && await this.link.call("EXISTS", SCAN_PREFIX + this.#scan!.key) === 0;
  }

  async #look(scan: ScanDocument): Promise<Present> {
    const keys = [streamKeyOf(scan), ...this.#keys.values()];
    const [[state], ...lasts] = await this.link.together(
      keys.map((key) => ["XREVRANGE", key, "+", "-", "COUNT", 1]),
    ) as [Entry[], ...Entry[][]];
    const indexes = [...this.#keys.keys()].flatMap((stream, at) => {
      const id = lasts[at]![0]?.[0].toString();
      return id === undefined ? [] : [[stream, id === SEAL_ID ? Infinity : parseInt(id)] as const];
    });
    return { state: state ? Number(fieldOf(state, "state")?.toString()) : -1, lastIndex: new Map(indexes) };
  }

  #commands(event: ScanEvent, present: Present): Command[] {
    if (event.type === "state") {
      const { scan, state } = event;
      if (state <= present.state) return [];
      present.state = state;
      const key = SCAN_PREFIX + scan.key;
      // Between these states the document does not change.
      const changed = state === ScanState.CREATED || state === ScanState.PREPARED || state === ScanState.CLOSED;
      return [
        ...changed ? [["JSON.SET", key, ".", writeDocument(scan)] as Command] : [],
        ["XADD", streamKeyOf(scan), "*", "state", state],
        ...state === ScanState.CREATED
          ? [["XADD", HISTORY.key, "MAXLEN", "~", HISTORY.length, "*", "key", key] as Command]
          : [],
      ];
    }
    const index = event.type === "seal" ? Infinity : event.index;
    if (index <= (present.lastIndex.get(event.stream) ?? -1)) return [];
    present.lastIndex.set(event.stream, index);
    const key = this.#keys.get(event.stream)!;
    return [
      event.type === "seal"
        ? ["XADD", key, SEAL_ID, "id", event.count]
        : ["XADD", key, `${index}-1`, ...entryFields(event)],
    ];
  }
}
