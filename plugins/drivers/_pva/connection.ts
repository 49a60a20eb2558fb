import { DeviceError } from "gimlet/kit";
import { type Found, Link } from "../_epics/link.ts";
import type { Pv } from "../_epics/pv.ts";
import { garbled, NOTHING, type Reader, Writer } from "./bytes.ts";
import { Channel } from "./channel.ts";
import { COMMAND, encode, type Message, MessageReader, STEP } from "./messages.ts";
import { PvaPv } from "./pva-pv.ts";
import { readAnswers, writeSearch } from "./search.ts";
import { type Type, Types } from "./types.ts";
import { writeWords } from "./values.ts";

/** What a request's listener gets. Only it knows the type of a value, so that is left in `body`. */
export type Answer =
  | { kind: "found"; server: Found }
  | { kind: "created"; serverId?: number }
  | { kind: "type"; type: Type }
  | { kind: "data"; body: Reader };

const BUFFER_BYTES = 1 << 16;
const MOST_TYPES = 0x7fff;
const ERROR_NOTE = 2;

/** One TCP connection to a PV Access server. */
export class Connection extends Link<Answer> {
  readonly types = new Types();

  #reader = new MessageReader();
  /** Some servers read only their own byte order. */
  #bigEndian = false;
  #valid = false;
  #validated = Promise.withResolvers<void>();

  /** Gives an empty body for `send`. */
  body(): Writer {
    return new Writer(this.#bigEndian);
  }

  send(command: number, body: Writer): void {
    this.transmit(encode(command, body));
  }

  override search(name: string, found: (server: Found) => void): () => void {
    const id = this.listen((answer) => "kind" in answer && answer.kind === "found" && found(answer.server));
    this.send(COMMAND.search, writeSearch(this.body(), [{ id, name }], true, 0));
    return () => this.forget(id);
  }

  override async open(name: string): Promise<Pv | undefined> {
    const channel = await Channel.create(this, name);
    try {
      return channel && new PvaPv(channel, await channel.type());
    } catch (error) {
      channel!.close();
      throw error;
    }
  }

  /** The server speaks first. */
  protected override async greet(): Promise<void> {
    const id = this.listen((update) => update instanceof Error && this.#validated.reject(update));
    await this.promptly(this.#validated.promise, () => this.close("did not finish its greeting."));
    this.forget(id);
  }

  protected override echo(): void {
    if (this.#valid) this.send(COMMAND.echo, this.body());
  }

  protected override take(chunk: Uint8Array): void {
    for (const message of this.#reader.read(chunk)) this.#dispatch(message);
  }

  #dispatch({ command, bigEndian, body }: Message): void {
    switch (command) {
      case COMMAND.validation:
        this.#bigEndian = bigEndian;
        return this.#introduce(body);
      case COMMAND.validated:
        return this.#conclude(body.status());
      case COMMAND.searchAnswer:
        for (const { id, server } of readAnswers(body, this.address.host, this.address.port)) {
          this.deliver(id, { kind: "found", server });
        }
        return;
      case COMMAND.createChannel: {
        const id = body.uint32();
        const serverId = body.uint32();
        return this.deliver(id, { kind: "created", serverId: body.status() ? undefined : serverId });
      }
      case COMMAND.destroyChannel:
        body.uint32();
        return this.deliver(body.uint32(), new DeviceError(`The IOC at ${this.label} does not serve it any more.`));
      case COMMAND.getField:
        return this.deliver(body.uint32(), this.#refusal(body) ?? this.#type(body));
      case COMMAND.get:
      case COMMAND.put:
      case COMMAND.monitor:
        return this.deliver(body.uint32(), this.#step(command, body));
      case COMMAND.note:
        body.uint32();
        if (body.byte() >= ERROR_NOTE) console.warn(`The IOC at ${this.label} says: ${body.string().slice(0, 500)}`);
    }
  }

  #introduce(body: Reader): void {
    body.uint32();
    body.uint16();
    const byName = body.list(body.length(), () => body.string()).includes("ca");
    const reply = this.body().uint32(BUFFER_BYTES).uint16(MOST_TYPES).uint16(0).string(byName ? "ca" : "anonymous");
    const { user_name: user, host_name: host } = this.options;
    this.send(COMMAND.validation, byName ? writeWords(reply, { user, host }) : reply.byte(NOTHING));
  }

  #conclude(complaint?: string): void {
    if (complaint) return this.close(`does not accept our user_name and host_name: ${complaint}`);
    this.#valid = true;
    this.#validated.resolve();
  }

  #step(command: number, body: Reader): Answer | Error {
    const step = body.byte();
    if (step & STEP.init) return this.#refusal(body) ?? this.#type(body);
    if (command !== COMMAND.monitor) return this.#refusal(body) ?? { kind: "data", body };
    if (step & STEP.end) {
      return this.#refusal(body) ?? new DeviceError(`The IOC at ${this.label} has ended its updates.`);
    }
    return { kind: "data", body };
  }

  #refusal(body: Reader): Error | undefined {
    const complaint = body.status();
    return complaint === undefined
      ? undefined
      : new DeviceError(`The IOC refused (${complaint.trim().slice(0, 500)}).`);
  }

  /** It is read even if nobody waits for it any more, as later types may refer to it. */
  #type(body: Reader): Answer {
    const type = this.types.read(body);
    if (type?.kind !== "structure") throw garbled("a PV is not a structure");
    return { kind: "type", type };
  }
}
