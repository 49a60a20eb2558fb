import { Notifier, startTimer } from "../../base/async.ts";
import { concatInSlices, Slices } from "../../base/slices.ts";
import { compressionOf, type DataEvent, type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import type { ScanSink } from "./streams.ts";

/** Points are synced in groups, so that a fast scan does not wait for the disk at each one. */
const GROUP_MS = 40;
const GROUP_BYTES = 4 << 20;

/** A scan waits when this much is not yet stored. */
const MAX_WAITING_BYTES = 16 << 20;

/** `count` points of one stream. */
export interface Points {
  stream: string;
  count: number;
  payload: Uint8Array;
}

/** Numbers a scan's points, gathers them, and stores them in order. A group holds whole points of all streams. */
export class Publisher {
  /** Points that are stored, by stream. Only these may be shown to anyone. */
  readonly stored: Record<string, number> = {};
  onStored?: (events: ScanEvent[]) => void;

  #offered: Record<string, number> = {};
  #waiting = new Map<string, Points[]>();
  #states: ScanEvent[] = [];
  #waitingBytes = 0;
  #writingBytes = 0;
  #writing?: Promise<void>;
  /** A further write was asked for during the present one. */
  #due = false;
  #cancelTimer?: () => void;
  #failure?: { error: unknown };
  #progress = new Notifier();

  constructor(private readonly sink: ScanSink, readonly scan: ScanDocument) {}

  get unstoredBytes(): number {
    return this.#waitingBytes + this.#writingBytes;
  }

  /** Stores the states up to STARTED. All streams are declared from the first, as blissdata's readers need. */
  start(): Promise<void> {
    this.#states = [ScanState.CREATED, ScanState.PREPARED, ScanState.STARTED].map((state) => this.#state(state));
    return this.flush();
  }

  /** Throws if earlier points could not be stored. */
  add(points: readonly Points[]): void {
    if (this.#failure) throw this.#failure.error;
    for (const item of points) {
      if (item.count === 0) continue;
      if (!this.#waiting.get(item.stream)?.push(item)) this.#waiting.set(item.stream, [item]);
      this.#waitingBytes += item.payload.length + 64;
    }
    if (this.#waitingBytes >= GROUP_BYTES) this.#write();
    else this.#cancelTimer ??= startTimer(GROUP_MS, () => this.#write());
  }

  /** Undefined if more points can be added at once; else it resolves when they can. */
  room(signal: AbortSignal): Promise<void> | undefined {
    const hasRoom = (): boolean => this.#waitingBytes < MAX_WAITING_BYTES || this.#failure !== undefined;
    return hasRoom() ? undefined : this.#progress.until(hasRoom, signal);
  }

  /** Stores what is waiting. */
  async flush(): Promise<void> {
    this.#write();
    while (this.#writing) await this.#writing;
    if (this.#failure) throw this.#failure.error;
  }

  /** Seals the streams at what is stored, and closes the scan. It can be called again if it fails. */
  async close(): Promise<void> {
    await this.flush().catch(() => {});
    const events = closingEvents(this.scan, this.stored);
    await this.sink.write(events);
    this.onStored?.(events);
  }

  #state(state: ScanState): ScanEvent {
    return { type: "state", state, scan: structuredClone(this.scan) };
  }

  #write(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#due = this.#writing !== undefined;
    if (this.#writing || this.#failure || this.#waiting.size + this.#states.length === 0) return;
    const waiting = this.#waiting;
    this.#waiting = new Map();
    this.#writingBytes = this.#waitingBytes;
    this.#waitingBytes = 0;
    this.#writing = this.#store(this.#states.splice(0), waiting).catch((error) => {
      this.#failure = { error };
    }).finally(() => {
      this.#writing = undefined;
      this.#writingBytes = 0;
      if (this.#due) this.#write();
      this.#progress.notify();
    });
  }

  async #store(states: ScanEvent[], waiting: Map<string, Points[]>): Promise<void> {
    const slices = new Slices();
    let data: DataEvent[] = [];
    for (const [stream, points] of waiting) data = data.concat(await this.#events(stream, points, slices));
    const events = [...states, ...data];
    await this.sink.write(events);
    for (const { stream, index, count } of data) this.stored[stream] = index + count;
    this.onStored?.(events);
  }

  /** Small points are joined into one event. A JSON value or a large frame stays an event of its own. */
  async #events(stream: string, points: Points[], slices: Slices): Promise<DataEvent[]> {
    const definition = this.scan.streams[stream]!;
    const apart = definition.encoding.type === "json" || compressionOf(definition) ||
      points[0]!.payload.length > 100_000;
    const count = points.reduce((sum, item) => sum + item.count, 0);
    const payloads = points.map(({ payload }) => payload);
    const blocks = apart ? points : [{ count, payload: await concatInSlices(payloads, slices) }];
    return blocks.map(({ count, payload }) => {
      const index = this.#offered[stream] ?? 0;
      this.#offered[stream] = index + count;
      return { type: "data", stream, index, count, payload };
    });
  }
}

/** The seals and the last states. As in BLISS, a scan that did not succeed skips STOPPED. */
export function closingEvents(scan: ScanDocument, counts: Record<string, number>): ScanEvent[] {
  const states = scan.info.end_reason === "SUCCESS" ? [ScanState.STOPPED, ScanState.CLOSED] : [ScanState.CLOSED];
  return [
    ...Object.keys(scan.streams).map((stream): ScanEvent => ({ type: "seal", stream, count: counts[stream] ?? 0 })),
    ...states.map((state): ScanEvent => ({ type: "state", state, scan })),
  ];
}
