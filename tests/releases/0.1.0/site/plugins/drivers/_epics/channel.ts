import { messageOf, trouble, within } from "../_common.ts";
import type { Circuit } from "./circuit.ts";
import {
  COMMAND,
  DBR,
  doublePayload,
  type Message,
  MINOR_VERSION,
  refusal,
  type Request,
  type Sample,
  sampleOf,
  STATUS_NORMAL,
  textOf,
  textPayload,
  viewOf,
  WITH_STATUS,
} from "./protocol.ts";

const MAY_READ = 1;
const MAY_WRITE = 2;
const ON_VALUE_CHANGE = 1;

/** One process variable. Once it is lost it stays so: the device connects anew. */
export class Channel {
  /** The type that the IOC keeps it in, and how many elements it can hold. */
  nativeType = 0;
  capacity = 0;

  #id = 0;
  #serverId?: number;
  #rights = MAY_READ | MAY_WRITE;
  #failure?: Error;
  /** How to fail each request that is open, by its id. */
  #open = new Map<number, (error: Error) => void>();

  private constructor(private readonly circuit: Circuit, readonly name: string, private readonly timeout: number) {}

  static async create(circuit: Circuit, name: string, timeout: number): Promise<Channel> {
    const channel = new Channel(circuit, name, timeout);
    const created = Promise.withResolvers<void>();
    channel.#id = circuit.listen((news) => {
      if (news instanceof Error) channel.#lose(news);
      else channel.#hear(news);
      if (channel.#failure) created.reject(channel.#failure);
      else if (channel.#serverId !== undefined) created.resolve();
    });
    const payload = textPayload(name);
    circuit.send({ command: COMMAND.createChannel, first: channel.#id, second: MINOR_VERSION, payload });
    await channel.#promptly(created.promise).catch((error) => (channel.close(), Promise.reject(error)));
    return channel;
  }

  /** Asks the IOC for the present value. A `count` of 0 takes as many elements as it has now. */
  async sample(type: number, count: number): Promise<Sample> {
    return sampleOf(await this.#read(type + WITH_STATUS, count));
  }

  async number(): Promise<number> {
    return (await this.sample(DBR.double, 1)).values[0] ?? NaN;
  }

  async text(): Promise<string> {
    return textOf((await this.#read(DBR.string, 1)).payload);
  }

  async unit(): Promise<string | undefined> {
    return textOf((await this.#read(DBR.graphicDouble, 1)).payload.subarray(8, 16)) || undefined;
  }

  /** Resolves when the record has finished all that the value set off, which may take any time. */
  async put(value: number): Promise<void> {
    this.#require(MAY_WRITE, "write");
    await this.#ask({ command: COMMAND.writeNotify, type: DBR.double, count: 1, payload: doublePayload(value) });
  }

  /** Resolves when the IOC has the value. It makes a `put` queue behind the record's last one, as a stop must not. */
  async putNow(value: number): Promise<void> {
    this.#require(MAY_WRITE, "write");
    let failure: Error | undefined;
    const request = { command: COMMAND.write, type: DBR.double, count: 1, payload: doublePayload(value) };
    const end = this.#start(request, () => {}, (error) => failure = error);
    // Only a refusal is answered, and it comes ahead of the answer to a later request.
    await this.number().finally(end);
    if (failure) throw failure;
  }

  /** Tells `listener` the value now and at each change, and at last why there will be no more. */
  watch(listener: (news: number | Error) => void): void {
    this.#require(MAY_READ, "read");
    const payload = new Uint8Array(16);
    viewOf(payload).setUint16(12, ON_VALUE_CHANGE);
    const request = { command: COMMAND.eventAdd, type: DBR.double + WITH_STATUS, count: 1, payload };
    this.#start(request, (update) => update.payload.length && listener(sampleOf(update).values[0] ?? NaN), listener);
  }

  close(): void {
    if (!this.#failure && this.#serverId !== undefined) {
      this.circuit.send({ command: COMMAND.clearChannel, first: this.#serverId, second: this.#id });
    }
    this.#lose(trouble("It has been closed."));
  }

  #hear({ command, type, count, second }: Message): void {
    if (command === COMMAND.accessRights) this.#rights = second;
    else if (command === COMMAND.createChannel) {
      [this.nativeType, this.capacity, this.#serverId] = [type, count, second];
    } else this.#lose(trouble(`The IOC at ${this.circuit.address} does not serve it any more.`));
  }

  #lose(error: Error): void {
    this.#failure ??= trouble(`${this.name}: ${error.message}`);
    this.circuit.forget(this.#id);
    for (const fail of [...this.#open.values()]) fail(error);
  }

  #require(right: number, verb: string): void {
    if (this.#failure) throw this.#failure;
    if (this.#rights & right) return;
    throw trouble(`The IOC does not let us ${verb} ${this.name}. Its access rules go by user_name and host_name.`);
  }

  /** Sends a request. Returns the function that ends the wait for its answers. */
  #start(request: Request, take: (answer: Message) => unknown, fail: (error: Error) => void): () => void {
    const end = (): void => (this.circuit.forget(id), void this.#open.delete(id));
    const failed = (error: Error): void => (end(), fail(trouble(`${this.name}: ${messageOf(error)}`)));
    const id = this.circuit.listen((news) => {
      if (news instanceof Error) failed(news);
      else if (news.first === STATUS_NORMAL) take(news);
      else failed(refusal(news.first));
    });
    this.#open.set(id, failed);
    this.circuit.send({ ...request, first: this.#serverId, second: id });
    return end;
  }

  #ask(request: Request): Promise<Message> {
    return new Promise((resolve, reject) => {
      const end = this.#start(request, (answer) => (end(), resolve(answer)), reject);
    });
  }

  #read(type: number, count: number): Promise<Message> {
    this.#require(MAY_READ, "read");
    return this.#promptly(this.#ask({ command: COMMAND.readNotify, type, count }));
  }

  /** An IOC that is still sending, as with a large array, is not late. One that is silent is given up. */
  async #promptly<T>(answer: Promise<T>): Promise<T> {
    const settled = answer.then(() => true, () => true);
    for (let left = this.timeout; left > 0; left = this.timeout - (performance.now() - this.circuit.heard) / 1000) {
      if (await within(settled, left, "").catch(() => false)) return await answer;
    }
    this.circuit.close(`has not answered for ${this.timeout} s.`);
    return await answer;
  }
}
