// A process variable over Channel Access.
import { DeviceError, within } from "gimlet/kit";
import { type Dtype, viewOf } from "../arrays.ts";
import { type Description, holdsCharacters, type Pv, requireFit, type Sample, type Written } from "../pv.ts";
import { Channel } from "./channel.ts";
import type { Circuit } from "./circuit.ts";
import { COMMAND, type Message, type Request, textPayload } from "./protocol.ts";
import {
  DBR,
  descriptionOf,
  doublePayload,
  LAYOUTS,
  sampleOf,
  STRING_BYTES,
  WITH_CONTROL,
  WITH_TIME,
} from "./values.ts";

const ON_VALUE_OR_ALARM = 1 | 4;
/** That is how a choice hears of new names. */
const ON_PROPERTY = 8;
/** From this minor version on, a count of 0 asks for as many elements as there are. */
const HAS_ARRAYS_OF_ANY_LENGTH = 13;

export class CaPv implements Pv {
  readonly name: string;
  readonly kind: Pv["kind"];
  readonly dtype?: Dtype;
  readonly isArray: boolean;
  readonly capacity: number;

  /** The type that it is read in. The IOC converts a single number, and knows the sign that the wire would lose. */
  #type: number;
  /**
   * A second put-callback on a channel whose first is open would block the whole circuit. So each has a channel to
   * itself: those that have none open wait here.
   */
  #idle: Channel[] = [];
  #putting = new Set<Channel>();

  constructor(private readonly circuit: Circuit, private readonly channel: Channel) {
    const { nativeType, capacity } = channel;
    this.name = channel.name;
    this.kind = nativeType === DBR.string ? "text" : nativeType === DBR.enum ? "choice" : "number";
    this.dtype = LAYOUTS[nativeType]?.dtype;
    this.isArray = capacity > 1;
    this.capacity = capacity;
    this.#type = (this.isArray || this.kind === "text" ? nativeType : DBR.double) + WITH_TIME;
  }

  get writable(): boolean {
    return this.channel.may("write");
  }

  async read(): Promise<Sample> {
    return this.#decoded(await this.#read(this.#type, this.#count), sampleOf);
  }

  requireConnected(): void {
    if (this.channel.requests.failure) throw this.channel.requests.failure;
  }

  async check(): Promise<undefined> {
    await this.#read(this.#type, 1);
  }

  async describe(): Promise<Description> {
    if (this.kind === "text") return {};
    const type = (this.kind === "choice" ? DBR.enum : DBR.double) + WITH_CONTROL;
    return this.#decoded(await this.#read(type, 1), descriptionOf);
  }

  async put(value: Written, signal: AbortSignal): Promise<void> {
    const request = this.#writing(COMMAND.writeNotify, value);
    const channel = this.#idle.pop() ?? await Channel.create(this.circuit, this.name);
    if (!channel) throw new DeviceError(`${this.name}: The IOC at ${this.circuit.label} does not serve it any more.`);
    this.#putting.add(channel);
    try {
      signal.throwIfAborted();
      this.channel.require("write");
      await within(channel.ask(request), Infinity, "", signal);
      this.#idle.push(channel);
    } catch (error) {
      channel.close();
      throw error;
    } finally {
      this.#putting.delete(channel);
    }
  }

  async write(value: Written): Promise<void> {
    let refusal: Error | undefined;
    const { end } = this.channel.start(this.#writing(COMMAND.write, value), () => {}, (error) => refusal = error);
    // Only a refusal is answered, and it comes ahead of the answer to a later request.
    await this.check().finally(end);
    if (refusal) throw refusal;
  }

  watch(listener: (update: Sample | Error) => void): () => void {
    this.channel.require("read");
    const payload = new Uint8Array(16);
    viewOf(payload).setUint16(12, ON_VALUE_OR_ALARM | (this.kind === "choice" ? ON_PROPERTY : 0));
    const subject = { type: this.#type, count: this.#count };
    const take = (update: Message): void => void (update.payload.length && listener(sampleOf(update)));
    const { id, end } = this.channel.start({ command: COMMAND.eventAdd, ...subject, payload }, take, listener);
    return () => {
      end();
      this.channel.send({ command: COMMAND.eventCancel, ...subject }, id);
    };
  }

  close(): void {
    for (const channel of [this.channel, ...this.#idle.splice(0), ...this.#putting]) channel.close();
  }

  get #count(): number {
    return this.isArray && this.circuit.version >= HAS_ARRAYS_OF_ANY_LENGTH ? 0 : this.capacity;
  }

  #read(type: number, count: number): Promise<Message> {
    this.channel.require("read");
    return this.channel.requests.promptly(this.channel.ask({ command: COMMAND.readNotify, type, count }));
  }

  /** Nothing more is believed of a server that has sent nonsense. */
  #decoded<T>(answer: Message, decode: (answer: Message) => T): T {
    try {
      return decode(answer);
    } catch (error) {
      this.circuit.close(`was lost: ${(error as Error).message}`);
      throw this.channel.requests.failure;
    }
  }

  #writing(command: number, value: Written): Request {
    this.channel.require("write");
    if (typeof value === "number") return { command, type: DBR.double, count: 1, payload: doublePayload(value) };
    const text = textPayload(value);
    const asCharacters = holdsCharacters(this);
    requireFit(this, text.length - 1, (asCharacters ? this.capacity : STRING_BYTES) - 1);
    if (asCharacters) return { command, type: DBR.char, count: text.length, payload: text };
    const payload = new Uint8Array(STRING_BYTES);
    payload.set(text);
    return { command, type: DBR.string, count: 1, payload };
  }
}
