import { Buffer } from "node:buffer";
import { DeviceError, messageOf, Notifier, send, sleep, within } from "gimlet/kit";
import { quote } from "./text.ts";

export const MAX_REPLY_BYTES = 64 << 20;

/** How long a new connection must have been silent before it is used, and how long last words are given to arrive. */
export const QUIET_SECONDS = 0.05;

export interface Timeout {
  seconds: number;
  signal?: AbortSignal;
}

/** One TCP connection to an instrument, read as lines and binary blocks. */
export class Wire {
  /** Why it has ended, once it has. */
  failure?: Error;
  /** Whether it was given up for a stop or a close. */
  interrupted = false;
  /** Of one that has ended: resolves when the instrument is free for the next. */
  closed = Promise.resolve();

  #buffer = Buffer.alloc(4096);
  #size = 0;
  #arrived = new Notifier();

  constructor(private readonly connection: Deno.Conn, private readonly terminator: string) {
    this.#receive().then(
      () => this.close("The instrument closed the connection."),
      (error) => this.close(`The connection was lost: ${messageOf(error)}`),
    );
  }

  /** Whether something has come that nobody asked for. The rest of a line ending does not count. */
  get hasStray(): boolean {
    return this.#buffer.subarray(0, this.#size).some((byte) => byte !== 10 && byte !== 13);
  }

  close(reason: string): void {
    if (this.failure) return;
    this.failure = new DeviceError(reason);
    this.connection.close();
    this.#arrived.notify();
  }

  /** Fails the exchange that is under way, since its reply could not be told from theirs, and sends these commands. */
  interrupt(commands: string[], options: { write_terminator: string; timeout: number }): Promise<void> {
    this.failure = new DeviceError(`It was interrupted to send ${quote(commands[0]!)}.`);
    this.interrupted = true;
    this.#arrived.notify();
    const bytes = Buffer.from(commands.map((command) => command + options.write_terminator).join(""), "latin1");
    return this.closed = within(send(this.connection, bytes), options.timeout, "It takes no more input.")
      .then(() => sleep(QUIET_SECONDS))
      .catch((error) => console.warn(`${quote(commands[0]!)} could not be sent out of turn: ${messageOf(error)}`))
      .finally(() => this.connection.close());
  }

  async send(text: string, { seconds, signal }: Timeout): Promise<void> {
    if (this.failure) throw this.failure;
    this.#size = 0;
    await within(send(this.connection, Buffer.from(text, "latin1")), seconds, "It takes no more input.", signal);
  }

  /** Throws away what comes, such as a greeting, until there has been nothing for `quiet` seconds. */
  async drain(quiet: number, { seconds }: Timeout): Promise<void> {
    const end = performance.now() + seconds * 1000;
    do {
      if (performance.now() > end) throw new DeviceError("The instrument does not stop sending.");
      this.#size = 0;
    } while (await this.#arrived.waitFor(() => this.#size > 0, quiet));
  }

  /** The next line that is not empty, without the spaces around it. */
  async line(timeout: Timeout): Promise<string> {
    while (true) {
      let [searched, end] = [0, -1];
      await this.#until(() => {
        end = this.#buffer.subarray(0, this.#size).indexOf(this.terminator, searched, "latin1");
        searched = Math.max(0, this.#size - this.terminator.length);
        return end >= 0;
      }, timeout);
      const line = this.#take(end + this.terminator.length).toString("latin1", 0, end).trim();
      if (line) return line;
    }
  }

  /**
   * A block of IEEE 488.2: `#`, the number of digits of its length, that length, the bytes, and the terminator. After
   * `#0` no length is given, and TCP has no mark for the end, so such a block is taken to have `expected` bytes.
   */
  async block(expected: number, timeout: Timeout): Promise<Uint8Array> {
    const next = async (size: number): Promise<Buffer> => {
      await this.#until(() => this.#size >= size, timeout);
      return this.#take(size);
    };
    let mark;
    do mark = (await next(1)).toString("latin1"); while (!mark.trim());
    const digits = mark === "#" ? (await next(1)).toString("latin1") : "";
    let length = digits === "0" ? String(expected) : "";
    if (/^[1-9]$/.test(digits)) length = (await next(Number(digits))).toString("latin1");
    if (!/^\d+$/.test(length)) throw new DeviceError(`${quote(mark + digits + length)} does not start a binary block.`);
    const bytes = await next(Number(length));
    let ending = "";
    while (!ending.endsWith(this.terminator) && ending.length < this.terminator.length + 1) ending += await next(1);
    if ([this.terminator, `\r${this.terminator}`].includes(ending)) return bytes;
    throw new DeviceError(
      `The block is longer than ${digits === "0" ? `the ${expected} bytes of its channels` : "it says"}.`,
    );
  }

  async #until(condition: () => boolean, { seconds, signal }: Timeout): Promise<void> {
    let met = false;
    await this.#arrived.waitFor(() => (met = condition()) || this.failure !== undefined, seconds, signal);
    if (met && !this.interrupted) return;
    const part = this.hasStray ? `, only ${quote(this.#buffer.toString("latin1", 0, Math.min(this.#size, 100)))}` : "";
    throw this.failure ?? new DeviceError(`No ${part && "whole "}reply within ${Number(seconds.toFixed(3))} s${part}.`);
  }

  #take(size: number): Buffer {
    const taken = Buffer.from(this.#buffer.subarray(0, size));
    this.#buffer.copyWithin(0, size, this.#size);
    this.#size -= size;
    return taken;
  }

  async #receive(): Promise<void> {
    const chunk = new Uint8Array(1 << 16);
    for (let size; (size = await this.connection.read(chunk)) !== null;) {
      if (this.#size + size > MAX_REPLY_BYTES) {
        throw new DeviceError(`A reply may have ${MAX_REPLY_BYTES} bytes at most.`);
      }
      if (this.#size + size > this.#buffer.length) {
        this.#buffer = Buffer.concat([this.#buffer], 2 * (this.#size + size));
      }
      this.#buffer.set(chunk.subarray(0, size), this.#size);
      this.#size += size;
      this.#arrived.notify();
    }
  }
}
