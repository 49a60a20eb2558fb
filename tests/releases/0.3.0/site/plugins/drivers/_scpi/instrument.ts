import { connectTo, messageOf } from "gimlet/kit";
import { Together } from "../_sharing.ts";
import { Dialogue, expect, type InstrumentOptions } from "./dialogue.ts";
import { Turns } from "./turns.ts";
import { Wire } from "./wire.ts";

export interface Asking {
  /** Time that the reply may rightly take on top of the timeout. */
  extraSeconds?: number;
  signal?: AbortSignal;
}

/** How long a stop waits for its turn, and for the replies that come before its last line. */
const GRACE_MS = 250;

/**
 * The one connection that a controller's devices share, with one exchange at a time. Replies carry no mark of their
 * query, so after any doubt the connection is thrown away, and a late reply with it.
 */
export class Instrument {
  /** The counts of this turn, by their commands. */
  readonly counts = new Together<string | Uint8Array>();
  /** By shutter: aborted when it is closed, since a close overtakes an opening that still waits for the line. */
  readonly openings = new Map<string, AbortController>();
  /** How many connections have been set up. */
  connections = 0;

  #wire?: Wire;
  #opening?: Promise<Wire>;
  #turns = new Turns();
  #countEnds?: number;
  /** The stops and closes that have not yet left whole. */
  #unsent = new Set<string[]>();

  constructor(readonly options: InstrumentOptions) {}

  /** Whether a query has taken the line for a count time. A poll would have to wait, and would then count as lost. */
  get occupied(): boolean {
    return this.#countEnds !== undefined;
  }

  /** How many seconds of that count are left. */
  get occupiedFor(): number {
    return Math.max(0, (this.#countEnds ?? 0) - performance.now()) / 1000;
  }

  /** Connects if need be, and where the instrument can say who it is, asks it. */
  async check(): Promise<void> {
    const { identify } = this.options;
    if (this.occupied) return;
    if (identify) await this.ask(identify.query, (reply) => expect(reply, identify.reply));
    else await this.#turn({}, () => Promise.resolve());
  }

  tell(commands: string[], asking: Asking = {}): Promise<void> {
    return this.#turn(asking, (dialogue) => dialogue.tell(commands), false);
  }

  /** `parse` runs before the next exchange, so that a reply that makes no sense cannot put that one out of step. */
  ask<T>(query: string, parse: (reply: string) => T, asking: Asking = {}): Promise<T> {
    return this.#turn(asking, (dialogue) => dialogue.exchange(query, async () => parse(await dialogue.line())));
  }

  askForBlock(query: string, size: number, asking: Asking): Promise<Uint8Array> {
    return this.#turn(
      asking,
      (dialogue) => dialogue.exchange(query, () => dialogue.wire.block(size, dialogue.timeout)),
    );
  }

  /**
   * Tells a stop or a close: ahead of all that waits, and every line of it, whatever fails. If the line is held up,
   * they are sent into the exchange that holds it, and then again on a new connection, where the outcome can be seen.
   */
  async insist(commands: string[]): Promise<void> {
    if (!commands.length) return;
    const own = [...commands];
    this.#unsent.add(own);
    const timer = setInterval(() => this.#unsent.has(own) && this.#interrupt(), GRACE_MS);
    try {
      await this.#turns.take(() => this.#tellAll(own), true);
    } finally {
      clearInterval(timer);
      this.#unsent.delete(own);
    }
  }

  /** For a reply that was found wrong only after its exchange. */
  distrust(): void {
    this.#wire?.close("The connection was closed after a reply that made no sense.");
  }

  async #tellAll(commands: string[]): Promise<void> {
    const fresh = !this.#usable;
    const wire = fresh ? await this.#open() : this.#wire!;
    let sent = false;
    try {
      if (fresh) await this.#greet(wire);
      await this.#dialogue(wire).tell(commands, () => {
        sent = true;
        this.#unsent.delete(commands);
      });
    } catch (error) {
      if (wire.interrupted) return this.#tellAll(commands);
      if (sent) throw error;
      this.#unsent.add(commands);
      await this.#open();
      await this.#interrupt();
      throw error;
    }
  }

  /** Sends every stop and close that waits, and gives up the connection, on which nothing is in step any more. */
  async #interrupt(): Promise<void> {
    // If no connection can be made, the attempt to tell them says why.
    const wire = await this.#opening?.catch(() => undefined);
    const commands = [...this.#unsent].flat();
    if (!wire || wire.failure || !commands.length) return;
    this.#unsent.clear();
    await wire.interrupt(commands, this.options);
  }

  /** A question that has made way for a stop is asked again. A command is not, nor is a count. */
  async #turn<T>(
    asking: Asking,
    work: (dialogue: Dialogue) => Promise<T>,
    repeatable = !asking.extraSeconds,
  ): Promise<T> {
    const { extraSeconds = 0, signal } = asking;
    let again = false;
    try {
      return await this.#turns.take(async () => {
        signal?.throwIfAborted();
        const fresh = !this.#usable;
        const wire = fresh ? await this.#open() : this.#wire!;
        try {
          if (fresh) await this.#greet(wire);
          signal?.throwIfAborted();
          if (extraSeconds) this.#countEnds = performance.now() + extraSeconds * 1000;
          return await work(this.#dialogue(wire, asking));
        } finally {
          this.#countEnds = undefined;
          again = repeatable && wire.interrupted;
        }
      });
    } catch (error) {
      if (again) return this.#turn(asking, work);
      throw error;
    }
  }

  get #usable(): boolean {
    return this.#wire !== undefined && !this.#wire.failure && !this.#wire.hasStray;
  }

  #dialogue(wire: Wire, { extraSeconds = 0, signal }: Asking = {}): Dialogue {
    // A short exchange is left to end, since a stop that follows it would otherwise wait for a new connection.
    const timeout = { seconds: this.options.timeout + extraSeconds, signal: extraSeconds ? signal : undefined };
    return new Dialogue(wire, this.options, timeout);
  }

  #open(): Promise<Wire> {
    const { host, port, read_terminator, timeout } = this.options;
    this.distrust();
    // Many instruments take one connection at a time.
    return this.#opening = Promise.resolve(this.#wire?.closed).then(async () =>
      this.#wire = new Wire(await connectTo(host, port, timeout), read_terminator)
    );
  }

  async #greet(wire: Wire): Promise<void> {
    try {
      await this.#dialogue(wire).greet();
      this.connections++;
    } catch (error) {
      wire.close(messageOf(error));
      throw error;
    }
  }
}
