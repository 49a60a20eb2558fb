import { connectTo, messageOf, Together, trouble } from "../_common.ts";
import { quote } from "./text.ts";
import { type Patience, Wire } from "./wire.ts";

interface Question {
  query: string;
  reply: RegExp;
}

export interface InstrumentOptions {
  host: string;
  port: number;
  write_terminator: string;
  read_terminator: string;
  timeout: number;
  setup: string[];
  acknowledge?: RegExp;
  identify?: Question;
  errors?: Question;
}

export interface Asking {
  /** Time that the reply may rightly take on top of the timeout. */
  extraSeconds?: number;
  signal?: AbortSignal;
}

/** How long a new connection must have been silent before it is used. */
const QUIET_SECONDS = 0.05;

/** How many lines that are left over from before may come ahead of the instrument's name. */
const MAX_STALE_LINES = 100;

/**
 * The one connection that a controller's devices share, with one exchange at a time. Replies carry no mark of their
 * query, so after any doubt the connection is thrown away, and a late reply with it.
 */
export class Instrument {
  /** The counts of this turn, by their commands. */
  readonly counts = new Together<string | Uint8Array>();
  /** How many connections have been set up. */
  connections = 0;
  /** Set while a query takes the line for a count time. A poll would have to wait, and would then count as lost. */
  occupied = false;

  #wire?: Wire;
  #last: Promise<unknown> = Promise.resolve();

  constructor(readonly options: InstrumentOptions) {}

  /** Connects if need be, and where the instrument can say who it is, asks it. */
  async check(): Promise<void> {
    const { identify } = this.options;
    if (this.occupied) return;
    if (identify) await this.ask(identify.query, (reply) => expect(reply, identify.reply));
    else await this.#turn({}, () => Promise.resolve());
  }

  tell(commands: string[], asking: Asking = {}): Promise<void> {
    return this.#turn(asking, (wire, patience) => this.#tell(wire, commands, patience));
  }

  /** `parse` runs before the next exchange, so that a reply that makes no sense cannot put that one out of step. */
  ask<T>(query: string, parse: (reply: string) => T, asking: Asking = {}): Promise<T> {
    return this.#turn(
      asking,
      (wire, patience) => this.#exchange(wire, query, patience, async () => parse(await wire.line(patience))),
    );
  }

  askForBlock(query: string, asking: Asking): Promise<Uint8Array> {
    return this.#turn(asking, (wire, patience) => this.#exchange(wire, query, patience, () => wire.block(patience)));
  }

  /** For a reply that was found wrong only after its exchange. */
  distrust(): void {
    this.#wire?.close("The connection was closed after a reply that made no sense.");
  }

  #turn<T>({ extraSeconds = 0, signal }: Asking, work: (wire: Wire, patience: Patience) => Promise<T>): Promise<T> {
    const result = this.#last.then(async () => {
      signal?.throwIfAborted();
      if (!this.#wire || this.#wire.failure || this.#wire.hasStray) await this.#connect();
      signal?.throwIfAborted();
      // A short exchange is left to end, since a stop that follows it would otherwise wait for a new connection.
      const patience = { seconds: this.options.timeout + extraSeconds, signal: extraSeconds ? signal : undefined };
      this.occupied = extraSeconds > 0;
      return await work(this.#wire!, patience).finally(() => this.occupied = false);
    });
    this.#last = result.catch(() => {});
    return result;
  }

  async #connect(): Promise<void> {
    const { host, port, read_terminator, timeout, identify, setup } = this.options;
    this.distrust();
    const wire = this.#wire = new Wire(await connectTo(host, port, timeout), read_terminator);
    const patience = { seconds: timeout };
    try {
      // A serial server hands what the instrument still owed the old connection to the new one. An instrument answers
      // in order, so all of that comes ahead of its name.
      if (identify) await this.#exchange(wire, identify.query, patience, () => skipTo(wire, identify.reply, patience));
      await wire.drain(QUIET_SECONDS, patience);
      await this.#tell(wire, setup, patience);
      this.connections++;
    } catch (error) {
      wire.close(messageOf(error));
      throw error;
    }
  }

  async #tell(wire: Wire, commands: string[], patience: Patience): Promise<void> {
    const { acknowledge, errors } = this.options;
    for (const command of commands) {
      await this.#exchange(wire, command, patience, async () => {
        if (acknowledge) expect(await wire.line(patience), acknowledge);
        if (!errors) return;
        await wire.send(errors.query + this.options.write_terminator, patience);
        const reply = await wire.line(patience);
        if (!errors.reply.test(reply)) throw trouble(`The instrument reports ${quote(reply)}.`);
      });
    }
  }

  async #exchange<T>(wire: Wire, text: string, patience: Patience, read: () => Promise<T>): Promise<T> {
    try {
      await wire.send(text + this.options.write_terminator, patience);
      return await read();
    } catch (error) {
      wire.close(messageOf(error));
      throw this.troubleWith(text, error);
    }
  }

  troubleWith(command: string, error: unknown): Error {
    return trouble(`${quote(command)} to ${this.options.host}:${this.options.port}: ${messageOf(error)}`);
  }
}

function expect(reply: string, pattern: RegExp): void {
  if (!pattern.test(reply)) throw trouble(`${quote(reply)} does not match ${pattern}.`);
}

async function skipTo(wire: Wire, pattern: RegExp, patience: Patience): Promise<void> {
  let line = await wire.line(patience);
  for (let skipped = 0; !pattern.test(line) && skipped < MAX_STALE_LINES; skipped++) {
    const next = await wire.line(patience).catch(() => undefined);
    if (next === undefined) break;
    line = next;
  }
  expect(line, pattern);
}
