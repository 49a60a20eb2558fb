import { DeviceError } from "gimlet/kit";
import { Requests } from "../requests.ts";
import type { Circuit } from "./circuit.ts";
import { COMMAND, type Message, MINOR_VERSION, type Request, textPayload } from "./protocol.ts";

const RIGHTS = { read: 1, write: 2 };

/** One channel on a circuit, and the requests that are made on it. */
export class Channel {
  /** The type that the IOC keeps the PV in, and how many elements it can hold. */
  nativeType = 0;
  capacity = 0;
  readonly requests: Requests<Message>;

  #id = 0;
  #serverId?: number;
  #rights = RIGHTS.read | RIGHTS.write;

  private constructor(private readonly circuit: Circuit, readonly name: string) {
    this.requests = new Requests(circuit, name);
  }

  /** Gives undefined if the server does not have the name. */
  static async create(circuit: Circuit, name: string): Promise<Channel | undefined> {
    const channel = new Channel(circuit, name);
    const created = Promise.withResolvers<Channel | undefined>();
    const lose = (error: Error): void => {
      channel.#lose(error);
      created.reject(channel.requests.failure);
    };
    channel.#id = circuit.listen((update) => {
      if (update instanceof Error) lose(update);
      else if (update.command === COMMAND.accessRights) channel.#rights = update.second;
      else if (update.command === COMMAND.createChannel) {
        channel.nativeType = update.type;
        channel.capacity = update.count;
        channel.#serverId = update.second;
        created.resolve(channel);
      } else {
        created.resolve(undefined);
        channel.#serverId = undefined;
        lose(new DeviceError(`The IOC at ${circuit.label} does not serve it any more.`));
      }
    });
    const payload = textPayload(name);
    circuit.send({ command: COMMAND.createChannel, first: channel.#id, second: MINOR_VERSION, payload });
    return await circuit.promptly(created.promise, lose);
  }

  may(right: keyof typeof RIGHTS): boolean {
    return Boolean(this.#rights & RIGHTS[right]);
  }

  require(right: keyof typeof RIGHTS): void {
    if (this.requests.failure) throw this.requests.failure;
    if (this.may(right)) return;
    throw new DeviceError(
      `The IOC does not let us ${right} ${this.name}. Its access rules go by user_name and host_name.`,
    );
  }

  /** Sends a request whose answers go to `take` until `end`. */
  start(request: Request, take: (answer: Message) => void, fail: (error: Error) => void): { id: number; end(): void } {
    const started = this.requests.begin(take, fail);
    this.send(request, started.id);
    return started;
  }

  send(request: Request, id: number): void {
    if (this.#serverId !== undefined) this.circuit.send({ ...request, first: this.#serverId, second: id });
  }

  ask(request: Request): Promise<Message> {
    return new Promise((resolve, reject) => {
      const { end } = this.start(request, (answer) => {
        end();
        resolve(answer);
      }, reject);
    });
  }

  /** The IOC then drops the channel's monitors, and a put of it that is still queued. */
  close(): void {
    this.send({ command: COMMAND.clearChannel }, this.#id);
    this.#serverId = undefined;
    this.#lose(new DeviceError("It has been closed."));
  }

  #lose(error: Error): void {
    this.circuit.forget(this.#id);
    this.requests.lose(error);
  }
}
