// One connection to the box's control port, which answers each command in turn.
import { connectTo, DeviceError, FrameReader, send, within } from "gimlet/kit";

/** The oldest server that has `*CLOCK_FREQ?`. */
const OLDEST_VERSION = 3;
const MAX_ITEMS = 100_000;

export interface Options {
  host: string;
  port: number;
  data_port: number;
  timeout: number;
}

/** The box has understood a command and said no. The connection stays good. */
export class Refused extends DeviceError {}

/** A value, the items of a list, or nothing for a plain OK. */
export async function readReply(reader: FrameReader, name: string): Promise<string[]> {
  let line = await reader.line();
  if (line === "OK") return [];
  if (line.startsWith("OK =")) return [line.slice(4)];
  if (line.startsWith("ERR ")) throw new Refused(line.slice(4, 200));
  const items: string[] = [];
  for (; line.startsWith("!") && items.length < MAX_ITEMS; line = await reader.line()) items.push(line.slice(1));
  if (line === ".") return items;
  throw new DeviceError(`${name} does not answer as a PandABox does: ${JSON.stringify(line.slice(0, 80))}.`);
}

export class Control implements Disposable {
  readonly name: string;
  /** The answer to `*IDN?`, once it is connected. */
  identity = "";

  #open?: { connection: Deno.TcpConn; reader: FrameReader };
  #last: Promise<unknown> = Promise.resolve();
  #disposed = false;

  /** It connects at its first command, and again after a loss. */
  constructor(readonly options: Options) {
    this.name = `${options.host}:${options.port}`;
  }

  /** Commands that still wait for their turn are not sent. */
  [Symbol.dispose](): void {
    this.#disposed = true;
    this.#drop();
  }

  ask(command: string): Promise<string[]> {
    const reply = this.#last.then(async () => {
      if (!this.#open) await this.#connect();
      return await this.#exchange(command);
    });
    this.#last = reply.catch(() => {});
    return reply;
  }

  async get(field: string): Promise<string> {
    return (await this.ask(`${field}?`))[0] ?? "";
  }

  async number(field: string): Promise<number> {
    const text = await this.get(field);
    if (text.trim() && Number.isFinite(Number(text))) return Number(text);
    throw new DeviceError(`${field} reads ${JSON.stringify(text)}, which is no number.`);
  }

  /** In their order, each after the answer to the one before. */
  async set(values: Record<string, string | number>): Promise<void> {
    for (const [field, value] of Object.entries(values)) await this.ask(`${field}=${value}`);
  }

  async writeTable(field: string, words: readonly number[]): Promise<void> {
    await this.ask([`${field}<`, ...words, ""].join("\n"));
  }

  async #connect(): Promise<void> {
    const { host, port, timeout } = this.options;
    if (!this.#disposed) {
      const connection = await connectTo(host, port, timeout);
      this.#open = { connection, reader: new FrameReader(connection, this.name) };
    }
    try {
      this.identity = (await this.#exchange("*IDN?"))[0] ?? "";
      const [, version] = /^PandA SW: (\S*)/.exec(this.identity) ?? [];
      if (version === undefined) {
        throw new DeviceError(`${this.name} is no PandABox. It says ${JSON.stringify(this.identity)}.`);
      }
      if (parseInt(version) < OLDEST_VERSION) {
        throw new DeviceError(`${this.name} has the software ${version}. Update it to ${OLDEST_VERSION}.0 or later.`);
      }
    } catch (error) {
      this.#drop();
      throw error instanceof Refused ? new DeviceError(`${error.message} Is this the box's control port?`) : error;
    }
  }

  async #exchange(command: string): Promise<string[]> {
    const [opening] = command.split("\n", 1);
    const { timeout } = this.options;
    try {
      if (this.#disposed) throw new DeviceError(`${opening} was given up.`);
      const { connection, reader } = this.#open!;
      // A failed write shows as a failed read, which has the better message.
      const reply = send(connection, `${command}\n`).catch(() => {}).then(() => readReply(reader, this.name));
      return await within(reply, timeout, `${this.name} gave no answer to ${opening} within ${timeout} s.`);
    } catch (error) {
      if (error instanceof Refused) throw new Refused(`${this.name} refuses ${opening}: ${error.message}.`);
      // A late answer would pass for that of the next command.
      this.#drop();
      throw error;
    }
  }

  #drop(): void {
    this.#open?.connection.close();
    this.#open = undefined;
  }
}
