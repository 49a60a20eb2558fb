// What the TCP connections of both protocols do alike: sending, routing answers, and noticing silence.
import { concatBytes, DeviceError, messageOf, send } from "gimlet/kit";
import type { Pv } from "./pv.ts";

export interface Address {
  host: string;
  port: number;
}

export interface LinkOptions {
  user_name: string;
  host_name: string;
  timeout: number;
}

/** An answer to a search. `identity` is the same by whichever way one server answers. */
export interface Found extends Address {
  identity: string;
}

export const labelOf = ({ host, port }: Address): string => `${host}:${port}`;

const TICKS_PER_TIMEOUT = 4;
/** A PV Access server hangs up on a client that has been silent for 30 s. */
const LONGEST_TICK_SECONDS = 5;
/** So much within one timeout means that a large array is still arriving. */
const BULK_BYTES = 1 << 16;

/** For an answer that should come at once. `received` is how many bytes had come when it began. */
interface Wait {
  since: number;
  received: number;
  giveUp(error: Error): void;
}

/** A link of either protocol. */
export interface AnyLink extends Pick<Link<unknown>, "failure" | "search" | "open" | "close"> {
  start(): Promise<AnyLink>;
}

export abstract class Link<Answer> {
  /** Why it has ended, once it has. */
  failure?: Error;

  #listeners = new Map<number, (update: Answer | Error) => void>();
  #lastId = 0;
  #outgoing: Uint8Array[] = [];
  #writing: Promise<void> = Promise.resolve();
  #received = 0;
  #silentTicks = 0;
  #ticker?: ReturnType<typeof setInterval>;
  /** Oldest first. */
  #waits = new Set<Wait>();
  #waitTimer?: ReturnType<typeof setTimeout>;

  constructor(private readonly connection: Deno.TcpConn, readonly address: Address, readonly options: LinkOptions) {}

  /** Resolves when requests may be made. */
  protected abstract greet(): Promise<void> | void;
  protected abstract take(chunk: Uint8Array): void;
  /** Sends something that the server must answer. */
  protected abstract echo(): void;
  /** Asks this server where a name is. Gives the function that ends the wait for answers. */
  abstract search(name: string, found: (server: Found) => void): () => void;
  /** Gives undefined if the server does not have it. */
  abstract open(name: string): Promise<Pv | undefined>;

  get label(): string {
    return labelOf(this.address);
  }

  get serverIp(): string {
    return this.connection.remoteAddr.hostname;
  }

  async start(): Promise<this> {
    const tick = Math.min(this.options.timeout / TICKS_PER_TIMEOUT, LONGEST_TICK_SECONDS);
    let ticks = 0;
    // Ticks are counted, and not seconds, so that a pause of our own is not taken for the server's silence.
    this.#ticker = setInterval(() => {
      if (this.#silentTicks++ * tick > this.options.timeout + tick) this.close(this.#silence);
      else if (ticks++ % 2) this.echo();
    }, tick * 1000);
    this.#receive().then(() => this.close("closed the connection."), (error) => this.#lose(error));
    await this.greet();
    return this;
  }

  /** Gives the id to send with a request, whose answers then go to `listener` until `forget`. */
  listen(listener: (update: Answer | Error) => void): number {
    if (this.failure) throw this.failure;
    do this.#lastId = this.#lastId % 0x7fff_fffe + 1; while (this.#listeners.has(this.#lastId));
    this.#listeners.set(this.#lastId, listener);
    return this.#lastId;
  }

  forget(id: number): void {
    this.#listeners.delete(id);
  }

  /** `what` says what the IOC did. */
  close(what: string): void {
    if (this.failure) return;
    this.failure = new DeviceError(`The IOC at ${this.label} ${what}`);
    clearInterval(this.#ticker);
    clearTimeout(this.#waitTimer);
    this.connection.close();
    for (const listener of [...this.#listeners.values()]) listener(this.failure);
    this.#listeners.clear();
  }

  /**
   * Waits for an answer that should come at once. An IOC that is silent is given up. One that only leaves this request
   * unanswered, as a gateway may, keeps its other channels: `giveUp` must then make `answer` fail.
   */
  promptly<T>(answer: Promise<T>, giveUp: (error: Error) => void): Promise<T> {
    const wait = { since: performance.now(), received: this.#received, giveUp };
    const end = (): boolean => this.#waits.delete(wait);
    this.#waits.add(wait);
    answer.then(end, end);
    this.#timeWaits();
    return answer;
  }

  protected deliver(id: number, update: Answer | Error): void {
    this.#listeners.get(id)?.(update);
  }

  /** Requests that are made in one turn leave in one packet. */
  protected transmit(bytes: Uint8Array): void {
    if (this.failure || this.#outgoing.push(bytes) > 1) return;
    this.#writing = this.#writing.then(() => send(this.connection, concatBytes(this.#outgoing.splice(0))))
      .catch((error) => this.#lose(error));
  }

  /** One timer serves all waits, since a move makes some fifty requests. */
  #timeWaits(): void {
    if (this.#waitTimer !== undefined || this.failure || this.#waits.size === 0) return;
    const left = ({ since }: Wait): number => since + this.options.timeout * 1000 - performance.now();
    this.#waitTimer = setTimeout(() => {
      for (const wait of [...this.#waits].filter((wait) => left(wait) <= 0)) this.#judgeOverdue(wait);
      this.#waitTimer = undefined;
      this.#timeWaits();
    }, Math.max(1, left(this.#waits.values().next().value!)));
  }

  #judgeOverdue(wait: Wait): void {
    const arrived = this.#received - wait.received;
    this.#waits.delete(wait);
    if (arrived > BULK_BYTES) {
      this.#waits.add(Object.assign(wait, { since: performance.now(), received: this.#received }));
    } else if (arrived === 0) this.close(this.#silence);
    else wait.giveUp(new DeviceError(`The IOC at ${this.label} ${this.#silence}`));
  }

  get #silence(): string {
    return `has not answered for ${this.options.timeout} s.`;
  }

  #lose(error: unknown): void {
    this.close(`was lost: ${messageOf(error)}`);
  }

  async #receive(): Promise<void> {
    const buffer = new Uint8Array(1 << 18);
    for (let size; (size = await this.connection.read(buffer)) !== null;) {
      this.#received += size;
      this.#silentTicks = 0;
      this.take(buffer.subarray(0, size));
    }
  }
}
