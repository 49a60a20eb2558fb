// One connection to a node. Requests have no ids, so an answer is matched by its action and its specifier.
import { connectTo, DeviceError, FrameReader, messageOf, send, within } from "gimlet/kit";

/** The node has answered with an error, and the connection is sound. */
export class Refusal extends DeviceError {}

/** A value as it travels, and when the node took it. */
export interface Report {
  value: unknown;
  time?: number;
}

const REQUEST_OF = new Map(Object.entries({
  ...{ reply: "read", changed: "change", done: "do" },
  ...{ describing: "describe", active: "activate", pong: "ping" },
}));

export const shortened = (text: string): string => text.length > 200 ? `${text.slice(0, 200)}…` : text;

export function reportOf(data: unknown): Report | Refusal {
  if (data instanceof Refusal) return data;
  if (!Array.isArray(data) || data.length === 0) return new Refusal("The node sent no value.");
  return { value: data[0], time: typeof data[1]?.t === "number" ? data[1].t : undefined };
}

function dataOf(action: string, json: string): unknown {
  let data: unknown;
  try {
    data = json ? JSON.parse(json) : null;
  } catch {
    // Python writes NaN bare. That spoils one value, and not the connection.
    return new Refusal(`The node sent what is not JSON: ${shortened(json)}`);
  }
  if (!action.startsWith("error_")) return data;
  return new Refusal(`The node says: ${shortened(Array.isArray(data) ? data.slice(0, 2).join(": ") : json)}`);
}

export class Link implements Disposable {
  /** Hears each value that the node sends, asked for or not. */
  onReport?: (specifier: string, report: Report | Refusal) => void;

  #ended = new AbortController();
  #reader: FrameReader;
  #waiting = new Map<string, (data: unknown) => void>();
  #turns = new Map<string, Promise<unknown>>();
  #sending: Promise<unknown> = Promise.resolve();

  /** `seconds` is how long an answer may take. */
  private constructor(private readonly connection: Deno.Conn, readonly address: string, public seconds: number) {
    this.#reader = new FrameReader(connection, `the node at ${address}`);
  }

  static async open(host: string, port: number, seconds: number): Promise<Link> {
    const link = new Link(await connectTo(host, port, seconds), `${host}:${port}`, seconds);
    link.#listen().catch((error) => link.#lose(error));
    return link;
  }

  /** Aborts with the reason when the connection is gone. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  /** Gives the answer's data. `signal` only keeps the request from being sent: the caller must learn what it did. */
  ask(action: string, specifier = "", data?: unknown, signal?: AbortSignal): Promise<unknown> {
    const key = `${action} ${specifier}`.trim();
    const answer = (this.#turns.get(key) ?? Promise.resolve()).then(() => {
      signal?.throwIfAborted();
      return this.#exchange(key, data === undefined ? key : `${key} ${JSON.stringify(data)}`);
    });
    this.#turns.set(key, Promise.allSettled([answer]));
    return answer;
  }

  close(reason: unknown): void {
    if (this.ended.aborted) return;
    this.#ended.abort(reason);
    this.connection.close();
  }

  [Symbol.dispose](): void {
    this.close(new DeviceError(`The connection to ${this.address} has been closed.`));
  }

  async #exchange(key: string, line: string): Promise<unknown> {
    this.ended.throwIfAborted();
    const answer = new Promise((resolve) => this.#waiting.set(key, resolve));
    this.#sending = this.#sending.then(() => send(this.connection, `${line}\n`)).catch((error) => this.#lose(error));
    const late = `${this.address} gave no answer to "${key}" within ${this.seconds} s. ` +
      (key === "*IDN?" ? "Is that the port of a SECoP node?" : "The node may be busy, or hung.");
    const data = await within(answer, this.seconds, late, this.ended).catch((error) => {
      // A late answer would pass for that of the next request.
      this.close(new DeviceError(messageOf(error)));
      throw this.ended.reason;
    });
    if (data instanceof Refusal) throw data;
    return data;
  }

  async #listen(): Promise<never> {
    while (true) {
      const line = (await this.#reader.line()).trim();
      const [, action = "", specifier = "", json = ""] = /^(\S*) ?(\S*) ?(.*)$/s.exec(line)!;
      const isUpdate = action === "update" || action === "error_update";
      if (!line) continue;
      // The identification alone has no action.
      if (!isUpdate && this.#answer("*IDN?", line)) continue;
      const data = dataOf(action, json);
      if (isUpdate || action === "reply" || action === "changed") this.onReport?.(specifier, reportOf(data));
      const request = REQUEST_OF.get(action) ?? action.replace(/^error_/, "");
      this.#answer(specifier === "." ? request : `${request} ${specifier}`.trim(), data);
    }
  }

  #answer(key: string, data: unknown): boolean {
    this.#waiting.get(key)?.(data);
    return this.#waiting.delete(key);
  }

  #lose(error: unknown): void {
    this.close(new DeviceError(`The node was lost: ${messageOf(error)} Its devices come back when it does.`));
  }
}
