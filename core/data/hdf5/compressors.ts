// Compresses chunks on the machine's other cores. The writer never yields in the middle of a change, so it and its
// threads meet in shared memory.
import { startTimer } from "../../base/async.ts";
import { entryUrl } from "../../base/self.ts";
import { type Codec, encoder } from "./chunk-filters.ts";

const MOST_THREADS = 3;

/** A thread has its next chunk waiting, so that it need not rest while the writer is busy with one of its own. */
const SLOTS_PER_THREAD = 2;

/** A smaller chunk is not worth the handing over, and a larger one would cost too much memory in each slot. */
const CHUNK_BYTES = { least: 256 << 10, most: 40 << 20 };

/** Noise comes out a little larger than it went in. */
const GROWTH = 1.01;

/** A thread costs time to start and memory until it ends, which a small scan is spared. */
const START_AFTER_BYTES = 4 << 20;
const IDLE_MS = 5000;
const GIVE_UP_MS = 20_000;

/** A slot's `state`, until it is the length of the result. A thread that fails leaves the chunk to the writer. */
export const SLOT = { busy: -1, failed: -2 };

export interface Order {
  codec: Codec;
  elementBytes: number;
  /** In shared memory. The result replaces it there. */
  chunk: Uint8Array;
  state: Int32Array;
}

export interface Compressing {
  isDone(): boolean;
  /** Waits for them. */
  bytes(): Uint8Array;
}

const alreadyDone = (bytes: Uint8Array): Compressing => ({ isDone: () => true, bytes: () => bytes });

interface Slot {
  thread: Worker;
  state: Int32Array;
  memory?: SharedArrayBuffer;
  last?: Compressing;
}

export class Compressors {
  #encode = encoder();
  #slots: Slot[] = [];
  #bytesSinceRest = 0;
  #cancelRest?: () => void;

  constructor(private readonly threads: number = Math.min(navigator.hardwareConcurrency - 1, MOST_THREADS)) {}

  /** Has a thread do it if one is free, and else does it now. The chunk may be changed afterwards. */
  start(codec: Codec, chunk: Uint8Array, elementBytes: number): Compressing {
    const slot = chunk.length >= CHUNK_BYTES.least && chunk.length <= CHUNK_BYTES.most && this.#freeSlot(chunk.length);
    if (!slot) return alreadyDone(this.#encode(codec, chunk, elementBytes));
    // Whoever asked last may not have fetched the result yet.
    slot.last?.bytes();
    const room = Math.ceil(chunk.length * GROWTH);
    if (!slot.memory || slot.memory.byteLength < room) slot.memory = new SharedArrayBuffer(room);
    const order: Order = {
      codec,
      elementBytes,
      chunk: new Uint8Array(slot.memory, 0, chunk.length),
      state: slot.state,
    };
    order.chunk.set(chunk);
    Atomics.store(slot.state, 0, SLOT.busy);
    slot.thread.postMessage(order);
    let result: Uint8Array | undefined;
    return slot.last = {
      isDone: () => result !== undefined || Atomics.load(slot.state, 0) !== SLOT.busy,
      bytes: () => result ??= this.#resultOf(order),
    };
  }

  /** Ends the threads. They start again when there is work. */
  rest(): void {
    this.#cancelRest?.();
    for (const { state } of this.#slots.filter(({ last }) => last)) Atomics.wait(state, 0, SLOT.busy, GIVE_UP_MS);
    for (const { thread } of this.#slots.splice(0)) thread.terminate();
    this.#bytesSinceRest = 0;
  }

  #resultOf({ codec, chunk, elementBytes, state }: Order): Uint8Array {
    if (Atomics.wait(state, 0, SLOT.busy, GIVE_UP_MS) === "timed-out") throw new Error("A compressor does not answer.");
    const length = Atomics.load(state, 0);
    return length === SLOT.failed
      ? this.#encode(codec, chunk.slice(), elementBytes)
      : new Uint8Array(chunk.buffer).slice(0, length);
  }

  #freeSlot(bytes: number): Slot | undefined {
    if (this.threads < 1 || (this.#bytesSinceRest += bytes) < START_AFTER_BYTES) return undefined;
    if (this.#slots.length === 0) { for (let count = 0; count < this.threads; count++) this.#startThread(); }
    this.#cancelRest?.();
    this.#cancelRest = startTimer(IDLE_MS, () => this.rest());
    return this.#slots.find(({ state }) => Atomics.load(state, 0) !== SLOT.busy);
  }

  /** Its slots count as busy until it has started, so one that cannot start is never used. */
  #startThread(): void {
    const thread = new Worker(entryUrl("compressor"), { type: "module" });
    thread.onerror = (event) => event.preventDefault();
    const states = Array.from(
      { length: SLOTS_PER_THREAD },
      () => new Int32Array(new SharedArrayBuffer(4)).fill(SLOT.busy),
    );
    thread.postMessage(states);
    // In turns, so that each thread gets a first chunk before any gets a second.
    states.forEach((state, turn) => this.#slots.splice(turn ? this.#slots.length : 0, 0, { thread, state }));
  }
}
