// What is said on one connection: the greeting, commands with their checks, and queries.
import { DeviceError, messageOf } from "gimlet/kit";
import { quote } from "./text.ts";
import { QUIET_SECONDS, type Timeout, type Wire } from "./wire.ts";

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

/** How many lines that are left over from before may come ahead of the instrument's name. */
const MAX_STALE_LINES = 100;

/** An instrument that reports more than these has a state that asking does not clear. */
const MAX_OLDER_ERRORS = 100;

export class Dialogue {
  constructor(readonly wire: Wire, private readonly options: InstrumentOptions, readonly timeout: Timeout) {}

  /** Makes a new connection fit for use. */
  async greet(): Promise<void> {
    const { identify, setup } = this.options;
    // A serial server hands what the instrument still owed the old connection to the new one. An instrument answers
    // in order, so all of that comes ahead of its name.
    if (identify) await this.exchange(identify.query, () => this.#skipTo(identify.reply));
    await this.wire.drain(QUIET_SECONDS, this.timeout);
    await this.tell(setup);
  }

  /** Ends at the first command that fails. `allSent` is called once the last has left. */
  async tell(commands: string[], allSent?: () => void): Promise<void> {
    const { acknowledge, errors, write_terminator } = this.options;
    if (errors && commands.length) await this.#drainErrors(errors);
    for (const [index, command] of commands.entries()) {
      await this.exchange(command, async () => {
        if (index === commands.length - 1) allSent?.();
        if (acknowledge) expect(await this.line(), acknowledge);
        if (!errors) return;
        await this.wire.send(errors.query + write_terminator, this.timeout);
        const reply = await this.line();
        if (!errors.reply.test(reply)) throw new DeviceError(`The instrument reports ${quote(reply)}.`);
      });
    }
  }

  /** Sends a line, and reads what belongs to it. After a failure nobody knows what is still to come. */
  async exchange<T>(text: string, read: () => Promise<T>): Promise<T> {
    try {
      await this.wire.send(text + this.options.write_terminator, this.timeout);
      return await read();
    } catch (error) {
      this.wire.close(messageOf(error));
      throw commandError(this.options, text, error);
    }
  }

  line(): Promise<string> {
    return this.wire.line(this.timeout);
  }

  /** Errors from the front panel or from another program must not be blamed on the next command. */
  async #drainErrors({ query, reply }: Question): Promise<void> {
    const end = performance.now() + this.options.timeout * 1000;
    const older = new Set<string>();
    for (let asked = 0; asked < MAX_OLDER_ERRORS && performance.now() < end; asked++) {
      const answer = await this.exchange(query, () => this.line());
      if (reply.test(answer)) break;
      older.add(quote(answer));
    }
    if (older.size) console.warn(`The instrument had errors from before: ${[...older].join(", ")}.`);
  }

  async #skipTo(pattern: RegExp): Promise<void> {
    let line = await this.line();
    for (let skipped = 0; !pattern.test(line) && skipped < MAX_STALE_LINES; skipped++) {
      // When no more comes, the last line was its name, and that says more than the silence.
      const next = await this.line().catch(() => undefined);
      if (next === undefined) break;
      line = next;
    }
    expect(line, pattern);
  }
}

export function commandError({ host, port }: InstrumentOptions, command: string, error: unknown): Error {
  return new DeviceError(`${quote(command)} to ${host}:${port}: ${messageOf(error)}`);
}

export function expect(reply: string, pattern: RegExp): void {
  if (!pattern.test(reply)) throw new DeviceError(`${quote(reply)} does not match ${pattern}.`);
}
