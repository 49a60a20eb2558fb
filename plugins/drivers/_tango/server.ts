// The connections to one server. Each carries one call at a time, so no call can be held up behind another.
import { connectTo, DeviceError, FrameReader, messageOf, Notifier, send, within } from "gimlet/kit";
import type { Reader } from "./cdr.ts";
import { encodeRequest, type Endpoint, isRefusal, openReply, receiveReply, type Request } from "./giop.ts";

/** Tango's servers give a thread to each of their first 55 connections. */
const MOST_CALLS = 24;
const SMALL_REPLY_BYTES = 16 << 20;
const LARGE_REPLY_BYTES = 256 << 20;

export interface CallOptions {
  /** How long the answer may take, where that is not the controller's `timeout`. */
  seconds?: number;
  /** Never waits for its turn. */
  urgent?: boolean;
  /** The reply may hold a frame. */
  large?: boolean;
  /** Keeps the request from being sent. Once it has been, it cannot be called back. */
  signal?: AbortSignal;
}

/** The request was never sent, so it is safe to send it elsewhere. */
export class Unreachable extends Error {
  override stack = "";
}

class Link {
  lost = false;
  #id = 0;
  #mostBytes = SMALL_REPLY_BYTES;
  #waiting?: PromiseWithResolvers<Reader | "closed">;

  constructor(private readonly connection: Deno.TcpConn, private readonly name: string) {
    // It listens while it is idle too, to learn that the server has hung up.
    this.#listen();
  }

  close(): void {
    if (!this.lost) this.connection.close();
    this.lost = true;
  }

  /** "closed" promises that the server did not act on the request. */
  async call(request: Request, large = false): Promise<Reader | "closed"> {
    if (this.lost) return "closed";
    const message = encodeRequest(++this.#id, request);
    const waiting = this.#waiting = Promise.withResolvers();
    this.#mostBytes = large ? LARGE_REPLY_BYTES : SMALL_REPLY_BYTES;
    send(this.connection, message).catch((error) => waiting.reject(this.#loss(error)));
    const reply = await waiting.promise;
    return reply === "closed" ? reply : openReply(reply, this.#id);
  }

  /** The link is lost in the very step in which this ends. A call that came in between would never be settled. */
  async #listen(): Promise<void> {
    const reader = new FrameReader(this.connection, this.name);
    try {
      while (true) {
        const reply = await receiveReply((length) => reader.bytes(length), () => this.#mostBytes);
        const waiting = this.#waiting;
        this.#waiting = undefined;
        waiting?.resolve(reply);
        if (reply === "closed" || !waiting) return;
      }
    } catch (error) {
      this.#waiting?.reject(error);
    } finally {
      this.close();
    }
  }

  #loss(error: unknown): Error {
    return new DeviceError(
      `The connection to ${this.name} was lost: ${messageOf(error).replace(/ \(os error \d+\)$/, ".")}`,
    );
  }
}

export class Server {
  readonly name: string;
  #idle: Link[] = [];
  #calls = 0;
  #freed = new Notifier();

  constructor(private readonly endpoint: Endpoint, private readonly timeout: number) {
    this.name = `${endpoint.host}:${endpoint.port}`;
  }

  get unused(): boolean {
    return !this.#calls && this.#idle.every(({ lost }) => lost);
  }

  async call<T>(request: Request, readResult: (reply: Reader) => T, options: CallOptions = {}): Promise<T> {
    const takeTurn = (): boolean => (options.urgent || this.#calls < MOST_CALLS) && ++this.#calls > 0;
    if (!await this.#freed.waitFor(takeTurn, this.timeout, options.signal)) {
      throw new DeviceError(`${this.name} has left ${MOST_CALLS} calls unanswered for ${this.timeout} s.`);
    }
    try {
      // A server hangs up on an idle link, and that may cross with a request.
      const reply = await this.#exchange(request, options, this.#idleLink()) ?? await this.#exchange(request, options);
      if (!reply) throw new Unreachable(`${this.name} closed the connection.`);
      return readResult(reply);
    } finally {
      this.#calls--;
      this.#freed.notify();
    }
  }

  close(): void {
    for (const link of this.#idle.splice(0)) link.close();
  }

  #idleLink(): Link | undefined {
    this.#idle = this.#idle.filter(({ lost }) => !lost);
    return this.#idle.pop();
  }

  async #connect(): Promise<Link> {
    try {
      return new Link(await connectTo(this.endpoint.host, this.endpoint.port, this.timeout), this.name);
    } catch (error) {
      throw new Unreachable(messageOf(error));
    }
  }

  async #exchange(request: Request, options: CallOptions, idle?: Link): Promise<Reader | undefined> {
    const { seconds = this.timeout, large, signal } = options;
    const link = idle ?? await this.#connect();
    try {
      signal?.throwIfAborted();
      const reply = await within(link.call(request, large), seconds, `No answer from ${this.name} in ${seconds} s.`);
      return reply === "closed" ? undefined : reply;
    } catch (error) {
      // What comes late, or after something garbled, must not be taken for the next answer.
      if (!isRefusal(error)) link.close();
      throw error;
    } finally {
      if (!link.lost) this.#idle.push(link);
    }
  }
}
