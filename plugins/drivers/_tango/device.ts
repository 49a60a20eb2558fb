// One Tango device: its attributes and commands, with errors that say which of them failed.
import { DeviceError, messageOf } from "gimlet/kit";
import { type Address, addressOf, formatAddress } from "./address.ts";
import { readAny } from "./any.ts";
import {
  type AttributeConfig,
  type AttributeValue,
  copyConfig,
  readConfig,
  readValue,
  type Version,
  writeValue,
} from "./attributes.ts";
import { garbled, type Reader, Writer } from "./cdr.ts";
import { type Client, commandRequest, type Location, writeCaller, writeSource } from "./client.ts";
import { type Item, type State, STATES } from "./elements.ts";
import { isRefusal, Refusal, type Request } from "./giop.ts";
import { type CallOptions, Unreachable } from "./server.ts";

type ReadOptions = CallOptions & { cached?: boolean };

export interface CommandInfo {
  name: string;
  /** Tango's number for the type of its argument. 0 is none. */
  takes: number;
}

function readCommandInfo(reader: Reader): CommandInfo {
  const name = reader.string();
  const [_level, _tag, takes] = reader.numbers("int32", 4) as Int32Array;
  reader.list(() => reader.string(), 2);
  return { name, takes: takes! };
}

/** Tango's names are the same in any case. */
function byName<T extends { name: string }>(items: T[]): Map<string, T> {
  return new Map(items.map((item) => [item.name.toLowerCase(), item]));
}

export class Device {
  attributes = new Map<string, AttributeConfig>();
  commands = new Map<string, CommandInfo>();
  /** Its name of three parts, in lower case, even if it was found by an alias. */
  id = "";
  #version: Version = 5;

  private constructor(private readonly client: Client, readonly address: Address, readonly location: Location) {}

  /** Finds the device, and learns what it has. */
  static async open(client: Client, text: string): Promise<Device> {
    const address = addressOf(text);
    const device = new Device(client, address, await client.locate(address));
    const configs = await device.#configs("All attributes_3").catch((error) => {
      if (!isRefusal(error, "BAD_OPERATION")) throw error;
      device.#version = 4;
      return device.#configs("All attributes_3");
    });
    device.id = await device.#call("", { operation: "_get_name" }, (reply) => reply.string().toLowerCase());
    device.attributes = byName(configs);
    const request = { operation: "command_list_query_2" };
    device.commands = byName(await device.#call("", request, (reply) => reply.list(() => readCommandInfo(reply))));
    return device;
  }

  get name(): string {
    return this.address.device;
  }

  get timeout(): number {
    return this.client.options.timeout;
  }

  has(...attributes: string[]): boolean {
    return attributes.every((name) => this.attributes.has(name.toLowerCase()));
  }

  can(...commands: string[]): boolean {
    return commands.every((name) => this.commands.has(name.toLowerCase()));
  }

  attribute(name: string): AttributeConfig {
    return this.#find(this.attributes, name, "attribute");
  }

  command(name: string): CommandInfo {
    return this.#find(this.commands, name, "command");
  }

  /** Asks again for an attribute's unit and limits, which clients can change. */
  async refresh(name: string): Promise<AttributeConfig> {
    const [config] = await this.#configs(name);
    if (config?.name.toLowerCase() !== name.toLowerCase()) throw garbled(`it does not describe ${name}`);
    this.attributes.set(name.toLowerCase(), config);
    return config;
  }

  async setLimits(name: string, limits: [number, number]): Promise<void> {
    const version = this.#version;
    const config = await this.#call("", this.#configRequest(name), (reply) => reply);
    if (config.u32() !== 1) throw garbled(`it does not describe ${name}`);
    const copy = new Writer().u32(1);
    copyConfig(config, copy, version, limits);
    await this.#call(`/${name}`, {
      operation: `set_attribute_config_${version}`,
      writeArguments: (writer) => writeCaller(writer.bytes(copy.written())),
    }, () => {});
    await this.refresh(name);
  }

  /** The device that stands for its server. */
  async admin(): Promise<Device> {
    const device = await this.#call("", { operation: "_get_adm_name" }, (reply) => reply.string());
    return await Device.open(this.client, formatAddress({ ...this.address, device }));
  }

  ping(): Promise<void> {
    return this.#call("", { operation: "ping" }, () => {});
  }

  /** Those that could not be read have a `failure`. */
  readEach(names: string[], options?: ReadOptions): Promise<AttributeValue[]> {
    const large = names.some((name) =>
      this.attribute(name).format !== "scalar" || this.attribute(name).element === "encoded"
    );
    return this.#call("", {
      operation: `read_attributes_${this.#version}`,
      writeArguments: (writer) => writeCaller(writeSource(writer.strings(names), options?.cached)),
    }, (reply) => {
      const values = reply.list(() => readValue(reply, this.#version));
      const asked = (name: string, index: number): boolean => values[index]?.name.toLowerCase() === name.toLowerCase();
      if (!names.every(asked)) throw garbled("it has other attributes than were asked for");
      return values;
    }, { ...options, large });
  }

  async read(name: string, options?: ReadOptions): Promise<AttributeValue> {
    return this.succeeded((await this.readEach([name], options))[0]!);
  }

  succeeded(value: AttributeValue): AttributeValue {
    if (value.failure) throw this.#named(`/${value.name}`, value.failure);
    return value;
  }

  /** The single value of a reading that must be good. */
  itemOf(value: AttributeValue): Item {
    const item = this.succeeded(value).items[0];
    if (item === undefined) {
      throw new DeviceError(`${this.name}/${value.name} has no value: its quality is ${value.quality}.`);
    }
    return item;
  }

  async get(name: string, options?: CallOptions): Promise<Item> {
    return this.itemOf(await this.read(name, options));
  }

  async state(options?: CallOptions): Promise<State> {
    const state = await this.get("State", options) as State;
    if (!STATES.includes(state)) throw garbled("its state is none");
    return state;
  }

  /** The state with the device's own words on it, for a message. */
  async explain(state: State): Promise<string> {
    const status = String(await this.get("Status").catch(messageOf)).trim().replace(/\s*\n\s*/g, " ").slice(0, 300);
    const saysMore = status && !/^The device is in \w+ state\.?$/.test(status);
    return `${this.name} is in the state ${state}${saysMore ? `: ${status.replace(/\.$/, "")}` : ""}.`;
  }

  async write(name: string, value: unknown, options?: CallOptions): Promise<void> {
    const config = this.attribute(name);
    await this.#call(
      `/${config.name}`,
      {
        operation: "write_attributes_4",
        writeArguments(writer): void {
          writeValue(writer.u32(1), config, value);
          writeCaller(writer);
        },
      },
      () => {},
      options,
    );
  }

  async run(command: string, argument?: unknown, options?: CallOptions): Promise<unknown> {
    const { name, takes } = this.command(command);
    return await this.#call(`, ${name}`, commandRequest(name, takes, argument), readAny, options);
  }

  #configs(name: string): Promise<AttributeConfig[]> {
    return this.#call("", this.#configRequest(name), (reply) => reply.list(() => readConfig(reply, this.#version)));
  }

  #configRequest(name: string): Omit<Request, "key"> {
    return {
      operation: this.#version === 5 ? "get_attribute_config_5" : "get_attribute_config_3",
      writeArguments: (writer) => writer.strings([name]),
    };
  }

  async #call<T>(
    part: string,
    request: Omit<Request, "key">,
    readResult: (reply: Reader) => T,
    options: CallOptions = {},
  ): Promise<T> {
    const send = ({ endpoint, key }: Location): Promise<T> =>
      this.client.server(endpoint).call({ key, ...request }, readResult, options);
    try {
      return await send(this.location).catch(async (error) => {
        // Other calls fail at a restart, since what was set up is gone. A stop follows the server to its new port.
        if (!options.urgent || !(error instanceof Unreachable || isRefusal(error, "OBJECT_NOT_EXIST"))) throw error;
        return await send(await this.client.locate(this.address));
      });
    } catch (error) {
      throw options.signal?.aborted && error === options.signal.reason ? error : this.#named(part, error);
    }
  }

  #named(part: string, error: unknown): Error {
    const ungranted = !this.address.direct && /Requires net access/.test(messageOf(error));
    const advice = ungranted ? "Its server takes another port at each start, so grant the host without one. " : "";
    const message = `${this.name}${part}: ${advice}${messageOf(error)}`;
    return error instanceof Refusal ? new Refusal(message, error.reasons) : new DeviceError(message);
  }

  #find<T extends { name: string }>(known: Map<string, T>, name: string, kind: string): T {
    const found = known.get(name.toLowerCase());
    if (found) return found;
    const names = [...known.values()].map(({ name }) => name);
    const listed = names.slice(0, 30).join(", ") + (names.length > 30 ? " and more" : "");
    throw new DeviceError(`${this.name} has no ${kind} ${name}. It has ${listed}.`);
  }
}
