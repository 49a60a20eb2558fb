import { Buffer } from "node:buffer";
import { Redis, type RedisOptions } from "ioredis";
import { abortable, retry } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";

const CONNECT_MS = 5000;

/** Longer than any blocking read of ours. A connection that is silent for this long is taken for dead. */
const SILENCE_MS = 30_000;
const MAX_SPARE_CONNECTIONS = 8;

/** Answers that say "not now", as against "never". */
const PASSING = /^(LOADING|BUSY |OOM|READONLY|MASTERDOWN|TRYAGAIN|MISCONF|EXECABORT|UNBLOCKED|NOGROUP)/;

export type Argument = string | number | Uint8Array;
export type Command = [name: string, ...Argument[]];

/** Where a Redis is. `label` names it for messages, and never has the password. */
export interface RedisAddress {
  label: string;
  options: RedisOptions;
}

/** Reads `redis://`, `rediss://` and `unix://` URLs as redis-py does. No message repeats the URL. */
export function parseRedisUrl(text: string): RedisAddress {
  const forms = "redis://[user:password@]host:port[/db], rediss://… for TLS, or unix://[user:password@]/path[?db=N]";
  const [, scheme, credentials, rest = ""] = /^(rediss?|unix):\/\/(?:([^/]*)@)?(.*)$/s.exec(text.trim()) ?? [];
  const url = scheme && URL.parse(`redis://${scheme === "unix" ? "socket" : ""}${rest}`);
  const db = url ? url.searchParams.get("db") ?? (scheme === "unix" ? "" : url.pathname.slice(1)) : "";
  if (!url || !url.hostname || !/^\d*$/.test(db) || (scheme !== "unix" && rest.split("?")[0]!.includes("@"))) {
    throw new Failure("invalid", `The Redis URL is not valid. Write ${forms}, with special characters as %XX.`);
  }
  const unescaped = (part: string | undefined): string | undefined => {
    try {
      return part ? decodeURIComponent(part) : undefined;
    } catch {
      return part;
    }
  };
  const [, user, password] = /^([^:]*):?(.*)$/s.exec(credentials ?? "")!;
  const login = {
    username: unescaped(user),
    password: unescaped(password) ?? url.searchParams.get("password") ?? undefined,
    db: Number(db),
  };
  if (scheme === "unix") {
    return { label: `Redis at ${url.pathname}`, options: { ...login, path: unescaped(url.pathname) } };
  }
  const pem = (name: string): string | undefined =>
    url.searchParams.has(name) ? Deno.readTextFileSync(url.searchParams.get(name)!) : undefined;
  const tls = scheme === "rediss"
    ? { ca: pem("ssl_ca_certs"), cert: pem("ssl_certfile"), key: pem("ssl_keyfile") }
    : undefined;
  const port = Number(url.port || 6379);
  return {
    label: `Redis at ${url.hostname}:${port}`,
    options: { ...login, tls, port, host: url.hostname.replace(/^\[|\]$/g, "") },
  };
}

/** One connection. It is never repaired: a command on a broken one fails, and its caller knows what to do again. */
class Connection {
  readonly client: Redis;
  readonly ready: Promise<void>;
  lastError?: Error;

  constructor({ options }: RedisAddress) {
    const strict = {
      lazyConnect: true,
      retryStrategy: null,
      maxRetriesPerRequest: 0,
      enableOfflineQueue: false,
      enableReadyCheck: false,
    };
    const timing = { connectTimeout: CONNECT_MS, socketTimeout: SILENCE_MS, keepAlive: 5000 };
    this.client = new Redis({ ...options, ...strict, ...timing, protocol: 2, disableClientInfo: true } as RedisOptions);
    this.client.on("error", (error) => this.lastError = error);
    // ioredis goes on with database 0 when it is refused another.
    this.ready = this.client.connect().then(async () => void (options.db && await this.client.select(options.db)));
    this.ready.catch(() => {});
  }

  get usable(): boolean {
    return !["end", "close"].includes(this.client.status);
  }
}

/** Commands to one Redis. Replies are bytes. A failure that may pass is `unavailable`. */
export class RedisLink {
  readonly label: string;
  #shared?: Connection;
  #spare: Connection[] = [];
  #all = new Set<Connection>();
  #closed = false;

  constructor(private readonly address: RedisAddress) {
    this.label = address.label;
  }

  call<Reply = unknown>(...command: Command): Promise<Reply> {
    return this.#on(this.#sharedConnection(), (client) => send(client, command) as Promise<Reply>);
  }

  /** Runs commands as one transaction, and returns their replies. */
  async together(commands: Command[]): Promise<unknown[]> {
    return await this.#on(this.#sharedConnection(), async (client) => {
      const steps = await Promise.allSettled(
        [["MULTI"] as Command, ...commands, ["EXEC"] as Command].map((command) => send(client, command)),
      );
      const refused = steps.find((step) => step.status === "rejected");
      if (refused) throw refused.reason;
      const replies = (steps.at(-1) as PromiseFulfilledResult<unknown[]>).value;
      const failed = replies.find((reply) => reply instanceof Error);
      if (failed) throw failed;
      return replies;
    });
  }

  /** Runs a command that blocks, or whose reply is large, on a connection of its own. */
  async apart<Reply>(command: Command, signal?: AbortSignal): Promise<Reply> {
    signal?.throwIfAborted();
    this.#spare = this.#spare.filter(({ usable }) => usable);
    const connection = this.#spare.pop() ?? this.#connect();
    try {
      const reply = await abortable(this.#on(connection, (client) => send(client, command)), signal);
      if (this.#spare.length < MAX_SPARE_CONNECTIONS) this.#spare.push(connection);
      else connection.client.disconnect();
      return reply as Reply;
    } catch (error) {
      connection.client.disconnect();
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    for (const { client } of this.#all) client.disconnect();
  }

  #sharedConnection(): Connection {
    return this.#shared = this.#shared?.usable ? this.#shared : this.#connect();
  }

  #connect(): Connection {
    if (this.#closed) throw new Failure("aborted", "Gimlet is shutting down.");
    const connection = new Connection(this.address);
    this.#all.add(connection);
    connection.client.once("end", () => this.#all.delete(connection));
    return connection;
  }

  async #on<T>(connection: Connection, work: (client: Redis) => Promise<T>): Promise<T> {
    try {
      await connection.ready;
      return await work(connection.client);
    } catch (thrown) {
      const error = (thrown as Error).name === "ReplyError" ? thrown as Error : connection.lastError ?? thrown as Error;
      const text = messageOf(error).split(", with args")[0]!;
      if (/^(NOAUTH|WRONGPASS)|AUTH/.test(text)) {
        connection.client.disconnect();
        throw new Failure("denied", `${this.label} refuses the user or the password. Put the right ones in its URL.`);
      }
      if (/DB index is out of range/.test(text)) {
        connection.client.disconnect();
        throw new Failure(
          "broken",
          `${this.label} has no database ${this.address.options.db}. blissdata uses database 0.`,
        );
      }
      const passing = error.name !== "ReplyError" || PASSING.test(text);
      throw new Failure(
        passing ? "unavailable" : "invalid",
        `${this.label} ${passing ? "is not available" : "refused"}: ${text}`,
      );
    }
  }
}

function send(client: Redis, [name, ...args]: Command): Promise<unknown> {
  const sent = args.map((arg) => arg instanceof Uint8Array ? Buffer.from(arg.buffer, arg.byteOffset, arg.length) : arg);
  return client.callBuffer(name, sent);
}

/** Tries again for as long as the failure is one that may pass. `onWait` hears of each. */
export function retrying<T>(
  attempt: () => Promise<T>,
  signal?: AbortSignal,
  onWait?: (error: unknown) => void | Promise<void>,
): Promise<T> {
  return retry(attempt, Infinity, signal, (error) => {
    if (!["unavailable", "conflict", "denied"].includes(kindOf(error))) throw error;
    return onWait?.(error);
  });
}
