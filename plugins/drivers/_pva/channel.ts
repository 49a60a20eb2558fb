import { DeviceError } from "gimlet/kit";
import { Requests } from "../_epics/requests.ts";
import { garbled, type Writer } from "./bytes.ts";
import type { Answer, Connection } from "./connection.ts";
import { COMMAND, STEP } from "./messages.ts";
import type { Type } from "./types.ts";
import { readChanges, type Structure, type Words, writeWords } from "./values.ts";

/** A get, a put or a monitor that the server has set up. It does one thing at a time. */
export interface Operation {
  type: Type;
  /** Sends a step, and gives the answer: the whole value so far, or nothing for a put. */
  execute(fill?: (body: Writer) => void): Promise<Structure>;
  /** Starts a monitor. */
  follow(listener: (update: Structure | Error) => void): void;
  /** `cancel` also takes back a put that is still queued. */
  destroy(cancel?: boolean): void;
}

/** One channel on a connection, and the operations on it. */
export class Channel {
  readonly requests: Requests<Answer>;

  #id = 0;
  #serverId?: number;

  private constructor(private readonly connection: Connection, readonly name: string) {
    this.requests = new Requests(connection, name);
  }

  /** Gives undefined if the server does not have the name. */
  static async create(connection: Connection, name: string): Promise<Channel | undefined> {
    const channel = new Channel(connection, name);
    const created = Promise.withResolvers<Channel | undefined>();
    const lose = (error: Error): void => {
      channel.#serverId = undefined;
      channel.#lose(error);
      created.reject(channel.requests.failure);
    };
    channel.#id = connection.listen((update) => {
      if (update instanceof Error) return lose(update);
      if (update.kind !== "created") return;
      channel.#serverId = update.serverId;
      if (update.serverId === undefined) channel.close();
      created.resolve(update.serverId === undefined ? undefined : channel);
    });
    connection.send(COMMAND.createChannel, connection.body().uint16(1).uint32(channel.#id).string(name));
    return await connection.promptly(created.promise, lose);
  }

  async type(): Promise<Type> {
    const answer = Promise.withResolvers<Type>();
    const { id, end } = this.requests.begin(
      (update) => update.kind === "type" && answer.resolve(update.type),
      answer.reject,
    );
    this.#send(COMMAND.getField, id, (body) => body.string(""));
    return await this.requests.promptly(answer.promise).finally(end);
  }

  async operation(command: number, request: Words): Promise<Operation> {
    const ready = Promise.withResolvers<Type>();
    let type: Type | undefined;
    let value: Structure = {};
    let failure: Error | undefined;
    let listener: ((update: Structure | Error) => void) | undefined;
    const take = (answer: Answer): void => {
      if (answer.kind === "type" && !type) return ready.resolve(type = answer.type);
      if (answer.kind !== "data" || !type) throw garbled("an answer is out of turn");
      if (command !== COMMAND.put) value = readChanges(answer.body, type, this.connection.types, value);
      listener?.(value);
    };
    const { id, end } = this.requests.begin(take, (error) => {
      failure = error;
      if (type) this.#send(COMMAND.destroyRequest, id);
      ready.reject(error);
      listener?.(error);
    });
    const step = (kind: number, hear: typeof listener, fill?: (body: Writer) => void): void => {
      if (failure) return hear!(failure);
      listener = hear;
      this.#send(command, id, (body) => {
        body.byte(kind);
        fill?.(body);
      });
    };
    step(STEP.init, undefined, (body) => writeWords(body, request));
    return {
      type: await this.requests.promptly(ready.promise),
      execute: (fill) =>
        new Promise((resolve, reject) => {
          step(STEP.execute, (update) => update instanceof Error ? reject(update) : resolve(update), fill);
        }),
      follow: (hear) => step(STEP.start, hear),
      destroy: (cancel) => {
        end();
        if (failure) return;
        if (cancel) this.#send(COMMAND.cancelRequest, id);
        this.#send(COMMAND.destroyRequest, id);
      },
    };
  }

  close(): void {
    this.#send(COMMAND.destroyChannel, this.#id);
    this.#serverId = undefined;
    this.#lose(new DeviceError("It has been closed."));
  }

  #send(command: number, id: number, fill?: (body: Writer) => void): void {
    if (this.#serverId === undefined) return;
    const body = this.connection.body().uint32(this.#serverId).uint32(id);
    fill?.(body);
    this.connection.send(command, body);
  }

  #lose(error: Error): void {
    this.connection.forget(this.#id);
    this.requests.lose(error);
  }
}
