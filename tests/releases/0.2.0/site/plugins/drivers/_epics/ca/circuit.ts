import { viewOf } from "../arrays.ts";
import { type Address, type Found, Link, type LinkOptions } from "../link.ts";
import { type Pv, textOf } from "../pv.ts";
import { CaPv } from "./ca-pv.ts";
import { Channel } from "./channel.ts";
import {
  COMMAND,
  encode,
  type Message,
  MessageReader,
  MINOR_VERSION,
  refusal,
  type Request,
  STATUS_NORMAL,
  textPayload,
} from "./protocol.ts";
import { searchRequest, serverIn } from "./search.ts";

/** Answers that concern a whole channel carry its id first. All others carry their request's id second. */
const ABOUT_A_CHANNEL: readonly number[] = [
  COMMAND.createChannel,
  COMMAND.accessRights,
  COMMAND.createChannelFailed,
  COMMAND.channelDropped,
];
const WITH_A_STATUS: readonly number[] = [COMMAND.eventAdd, COMMAND.readNotify, COMMAND.writeNotify];

/** Of 0 to 99. The IOC's thread for the connection has a priority to match. */
const URGENT_PRIORITY = 80;

/** One TCP connection to a Channel Access server. */
export class Circuit extends Link<Message> {
  /** The server's minor version. One before 4.11 does not tell. */
  version = 0;

  #reader = new MessageReader();

  constructor(connection: Deno.TcpConn, address: Address, options: LinkOptions, private readonly urgent: boolean) {
    super(connection, address, options);
  }

  send(request: Request): void {
    this.transmit(encode(request));
  }

  override search(name: string, found: (server: Found) => void): () => void {
    const id = this.listen((answer) => {
      if (!(answer instanceof Error)) found(serverIn(answer, this.address.host, this.serverIp));
    });
    this.send(searchRequest({ id, name }));
    return () => this.forget(id);
  }

  override async open(name: string): Promise<Pv | undefined> {
    const channel = await Channel.create(this, name);
    return channel && new CaPv(this, channel);
  }

  protected override greet(): void {
    this.send({ command: COMMAND.version, type: this.urgent ? URGENT_PRIORITY : 0, count: MINOR_VERSION });
    this.send({ command: COMMAND.clientName, payload: textPayload(this.options.user_name) });
    this.send({ command: COMMAND.hostName, payload: textPayload(this.options.host_name) });
  }

  protected override echo(): void {
    this.send({ command: COMMAND.echo });
  }

  protected override take(chunk: Uint8Array): void {
    for (const message of this.#reader.read(chunk)) this.#dispatch(message);
  }

  #dispatch(message: Message): void {
    const { command, count, first, second, payload } = message;
    if (command === COMMAND.version) this.version = count;
    else if (command === COMMAND.search) this.deliver(second, message);
    else if (ABOUT_A_CHANNEL.includes(command)) this.deliver(first, message);
    else if (WITH_A_STATUS.includes(command)) this.deliver(second, first === STATUS_NORMAL ? message : refusal(first));
    else if (command === COMMAND.error) {
      // It starts with the header of the request that failed, which has that request's id.
      const reason = textOf(payload.subarray(viewOf(payload).getUint16(2) === 0xffff ? 24 : 16));
      this.deliver(viewOf(payload).getUint32(12), refusal(second, reason));
    }
  }
}
