import { concat, messageOf, trouble, writeAll } from "../_common.ts";
import {
  COMMAND,
  encode,
  type Message,
  MessageReader,
  MINOR_VERSION,
  refusal,
  type Request,
  textOf,
  textPayload,
  viewOf,
} from "./protocol.ts";

export interface Identity {
  user_name: string;
  host_name: string;
}

/** Is given each answer that carries its id, and at last the reason why there will be no more. */
export type Listener = (news: Message | Error) => void;

/** Answers that concern a whole channel carry its id first. All others carry their request's id second. */
const ABOUT_A_CHANNEL: readonly number[] = [
  COMMAND.createChannel,
  COMMAND.accessRights,
  COMMAND.createChannelFailed,
  COMMAND.channelDropped,
];
const ABOUT_A_REQUEST: readonly number[] = [COMMAND.eventAdd, COMMAND.search, COMMAND.readNotify, COMMAND.writeNotify];

/** One TCP connection to an IOC, which all of its channels share. */
export class Circuit {
  /** Why it has ended, once it has. */
  failure?: Error;
  /** When the IOC last sent anything, on the clock of `performance.now()`. */
  heard = performance.now();

  #listeners = new Map<number, Listener>();
  #lastId = 0;
  #outgoing: Uint8Array[] = [];
  #writing: Promise<void> = Promise.resolve();

  constructor(private readonly connection: Deno.Conn, readonly address: string, identity: Identity) {
    this.send({ command: COMMAND.version, count: MINOR_VERSION });
    this.send({ command: COMMAND.clientName, payload: textPayload(identity.user_name) });
    this.send({ command: COMMAND.hostName, payload: textPayload(identity.host_name) });
    this.#receive().then(() => this.close("closed the connection."), (error) => this.#lose(error));
  }

  /** Gives the id to send with a request, whose answers then go to `listener` until `forget`. */
  listen(listener: Listener): number {
    if (this.failure) throw this.failure;
    do this.#lastId = this.#lastId % 0xffff_fffe + 1; while (this.#listeners.has(this.#lastId));
    this.#listeners.set(this.#lastId, listener);
    return this.#lastId;
  }

  forget(id: number): void {
    this.#listeners.delete(id);
  }

  /** Requests that are made in one turn leave in one packet. */
  send(request: Request): void {
    if (this.failure || this.#outgoing.push(encode(request)) > 1) return;
    this.#writing = this.#writing.then(() => writeAll(this.connection, concat(this.#outgoing.splice(0))))
      .catch((error) => this.#lose(error));
  }

  /** `what` says what the IOC did. */
  close(what: string): void {
    if (this.failure) return;
    this.failure = trouble(`The IOC at ${this.address} ${what}`);
    this.connection.close();
    for (const listener of [...this.#listeners.values()]) listener(this.failure);
    this.#listeners.clear();
  }

  #lose(error: unknown): void {
    this.close(`was lost: ${messageOf(error)}`);
  }

  async #receive(): Promise<void> {
    const [reader, buffer] = [new MessageReader(), new Uint8Array(1 << 18)];
    for (let size; (size = await this.connection.read(buffer)) !== null;) {
      this.heard = performance.now();
      for (const message of reader.read(buffer.subarray(0, size))) this.#dispatch(message);
    }
  }

  #dispatch(message: Message): void {
    const { command, first, second, payload } = message;
    if (ABOUT_A_CHANNEL.includes(command)) this.#listeners.get(first)?.(message);
    else if (ABOUT_A_REQUEST.includes(command)) this.#listeners.get(second)?.(message);
    else if (command === COMMAND.error) {
      // It starts with the header of the request that failed, which has that request's id.
      const reason = textOf(payload.subarray(viewOf(payload).getUint16(2) === 0xffff ? 24 : 16));
      this.#listeners.get(viewOf(payload).getUint32(12))?.(refusal(second, reason));
    }
  }
}
