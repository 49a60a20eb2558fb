// A process variable over PV Access.
import { DeviceError, within } from "gimlet/kit";
import { cast, type Dtype } from "../_epics/arrays.ts";
import type { Description, Pv, Sample, Written } from "../_epics/pv.ts";
import type { Writer } from "./bytes.ts";
import type { Channel, Operation } from "./channel.ts";
import { COMMAND } from "./messages.ts";
import { descriptionOf, type Nature, natureOf, sampleOf, shapeOf } from "./normative.ts";
import { bitOf, fieldOf, type Type } from "./types.ts";
import type { Structure, Words } from "./values.ts";

const OF_A_SAMPLE = ["value", "alarm", "timeStamp", "dimension", "codec", "uniqueId"];
/** How many frames a server should hold for us, where it would otherwise skip some. */
const QUEUED_FRAMES = "16";

export class PvaPv implements Pv {
  readonly name: string;
  readonly kind: Pv["kind"];
  readonly dtype?: Dtype;
  readonly isArray: boolean;
  readonly isBoolean?: boolean;
  /** The protocol does not tell in advance. */
  readonly writable = true;

  #nature: Nature;
  /** Operations that are set up and free, by their request. Each saves a round trip. */
  #idle = new Map<string, Operation[]>();

  constructor(private readonly channel: Channel, private readonly type: Type) {
    this.name = channel.name;
    this.#nature = natureOf(channel.name, type);
    this.kind = this.#nature.kind;
    this.dtype = this.#nature.dtype;
    this.isArray = this.#nature.isArray;
    this.isBoolean = this.#nature.isBoolean;
  }

  async read(): Promise<Sample> {
    return sampleOf(this.name, await this.#get(OF_A_SAMPLE), this.#nature);
  }

  requireConnected(): void {
    if (this.channel.requests.failure) throw this.channel.requests.failure;
  }

  async check(): Promise<number[] | undefined> {
    return shapeOf(await this.#get(["alarm", "dimension"]));
  }

  async describe(): Promise<Description> {
    return descriptionOf(await this.#get(this.kind === "choice" ? ["value"] : ["display", "control"]), this.#nature);
  }

  async put(value: Written, signal: AbortSignal): Promise<void> {
    const operation = await this.channel.operation(COMMAND.put, this.#request(["value"], { block: "true" }));
    try {
      signal.throwIfAborted();
      await within(operation.execute((body) => this.#fill(body, operation.type, value)), Infinity, "", signal);
    } finally {
      operation.destroy(signal.aborted);
    }
  }

  async write(value: Written): Promise<void> {
    const operation = await this.channel.operation(COMMAND.put, this.#request(["value"]));
    try {
      await this.channel.requests.promptly(operation.execute((body) => this.#fill(body, operation.type, value)));
    } finally {
      operation.destroy();
    }
  }

  watch(listener: (update: Sample | Error) => void): () => void {
    const hear = (update: Structure | Error): void => {
      let sample: Sample | Error;
      try {
        sample = update instanceof Error ? update : sampleOf(this.name, update, this.#nature);
      } catch (error) {
        sample = error as Error;
      }
      if (!ended) listener(sample);
    };
    let ended = false;
    let operation: Operation | undefined;
    // areaDetector's server updates only the time stamp of a monitor that names its fields.
    const request = this.#request(
      this.dtype || !this.isArray ? OF_A_SAMPLE : [],
      this.isArray ? { queueSize: QUEUED_FRAMES } : undefined,
    );
    this.channel.operation(COMMAND.monitor, request).then((made) => {
      if (ended) return made.destroy();
      operation = made;
      made.follow(hear);
    }, hear);
    return () => {
      ended = true;
      operation?.destroy();
    };
  }

  close(): void {
    this.channel.close();
  }

  /** A server refuses a request for fields of which it has none. With no field named, it sends them all. */
  #request(fields: string[], options?: Words): Words {
    const field = Object.fromEntries(fields.filter((name) => fieldOf(this.type, name)).map((name) => [name, {}]));
    return { field, ...options && { record: { _options: options } } };
  }

  async #get(fields: string[]): Promise<Structure> {
    const idle = this.#idle.get(String(fields)) ?? [];
    this.#idle.set(String(fields), idle);
    const operation = idle.pop() ?? await this.channel.operation(COMMAND.get, this.#request(fields));
    const whole = await this.channel.requests.promptly(operation.execute());
    idle.push(operation);
    return whole;
  }

  #fill(body: Writer, type: Type, value: Written): void {
    const path = this.kind === "choice" ? ["value", "index"] : ["value"];
    const field = path.reduce(fieldOf, type as Type | undefined);
    const characters = field?.kind === "array" && field.of.kind === "number" && /^u?int8$/.test(field.of.dtype);
    if (!field) throw new DeviceError(`${this.name} takes no value.`);
    body.oneBit(bitOf(type, path));
    if (field.kind === "string") body.string(String(value));
    else if (typeof value === "string" && characters) body.string(`${value}\0`);
    else if (typeof value === "number" && field.kind === "number") body.numbers(cast([value], field.dtype));
    else if (typeof value === "number" && field.kind === "boolean") body.byte(value ? 1 : 0);
    else throw new DeviceError(`${this.name} cannot take the value ${JSON.stringify(value)}.`);
  }
}
