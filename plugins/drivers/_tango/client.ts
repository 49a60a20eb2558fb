// What a controller's devices share: the database, and the connections to servers.
import { DeviceError, messageOf } from "gimlet/kit";
import { type Address, formatAddress } from "./address.ts";
import { readAny, writeAny } from "./any.ts";
import { garbled, type Writer } from "./cdr.ts";
import { type Endpoint, isRefusal, parseReference, type Request } from "./giop.ts";
import { Server, Unreachable } from "./server.ts";

const STRING = 8;

export interface Options {
  /** The databases, which are tried in turn. */
  host?: Endpoint[];
  timeout: number;
}

/** Where a device is, until its server is started anew. */
export interface Location {
  endpoint: Endpoint;
  key: Uint8Array;
}

/** Says whether the answer is to come from the device itself, or from its server's cache if it is there. */
export function writeSource(writer: Writer, cached = false): Writer {
  return writer.u32(cached ? 2 : 0);
}

/** Servers want to know who calls: a language, which is C++ for all but Java, and a process. */
export function writeCaller(writer: Writer): void {
  writer.u32(0, Deno.pid);
}

export function commandRequest(name: string, type: number, argument: unknown): Omit<Request, "key"> {
  return {
    operation: "command_inout_4",
    writeArguments(writer): void {
      writeAny(writer.string(name), type, argument);
      writeCaller(writeSource(writer));
    },
  };
}

const keyOf = (name: string): Uint8Array => new TextEncoder().encode(name.toLowerCase());

export class Client {
  #servers = new Map<string, Server>();
  #lastSeen = new Map<string, Location>();

  constructor(readonly options: Options) {}

  server(endpoint: Endpoint): Server {
    const name = `${endpoint.host}:${endpoint.port}`;
    if (!this.#servers.has(name)) {
      // A server has another port each time that it starts.
      for (const [other, { unused }] of this.#servers) if (unused) this.#servers.delete(other);
      this.#servers.set(name, new Server(endpoint, this.options.timeout));
    }
    return this.#servers.get(name)!;
  }

  close(): void {
    for (const server of this.#servers.values()) server.close();
  }

  databasesOf({ device, endpoint }: Address): Endpoint[] {
    const databases = endpoint ? [endpoint] : this.options.host;
    if (!databases) {
      throw new DeviceError(`No database is named for ${device}. Set the option host to your TANGO_HOST.`);
    }
    return databases;
  }

  /** Runs a command of the database that knows `address`. */
  async askDatabase(address: Address, command: string, argument: string): Promise<unknown> {
    const request = { key: keyOf("database"), ...commandRequest(command, STRING, argument) };
    const failures: string[] = [];
    for (const endpoint of this.databasesOf(address)) {
      try {
        return await this.server(endpoint).call(request, readAny);
      } catch (error) {
        if (isRefusal(error, "OBJECT_NOT_EXIST")) {
          failures.push("That port has a server of devices. To use it directly, end the address with #dbase=no.");
        } else if (isRefusal(error)) throw error;
        else failures.push(messageOf(error));
      }
    }
    throw new Unreachable(`The Tango database cannot be asked. ${failures.join(" ")}`);
  }

  async locate(address: Address): Promise<Location> {
    if (address.direct) return { endpoint: address.endpoint!, key: keyOf(address.device) };
    const id = formatAddress(address).toLowerCase();
    try {
      this.#lastSeen.set(id, await this.#import(address));
    } catch (error) {
      // Servers go on working while the database is away.
      if (!(error instanceof Unreachable && this.#lastSeen.has(id))) throw error;
    }
    return this.#lastSeen.get(id)!;
  }

  async #import(address: Address): Promise<Location> {
    const answer = await this.askDatabase(address, "DbImportDevice", address.device).catch((error) => {
      throw isRefusal(error, "DB_DeviceNotDefined")
        ? new DeviceError(`The database has no device ${address.device}.`)
        : error;
    });
    const { lvalue, svalue } = (answer ?? {}) as { lvalue?: Int32Array; svalue?: string[] };
    if (!lvalue?.length || typeof svalue?.[3] !== "string") throw garbled("it does not say where the device is");
    if (!lvalue[0]) throw new DeviceError(`${address.device} is not running. Start its server, ${svalue[3]}.`);
    const { endpoints, key } = parseReference(svalue[1]!);
    return { endpoint: await this.#reachable(endpoints, key), key };
  }

  /** The first of a server's addresses that answers. If none does, the call that follows tells why. */
  async #reachable(endpoints: Endpoint[], key: Uint8Array): Promise<Endpoint> {
    if (endpoints.length === 1) return endpoints[0]!;
    const ping = (endpoint: Endpoint): Promise<Endpoint> =>
      this.server(endpoint).call({ key, operation: "ping" }, () => endpoint);
    return await Promise.any(endpoints.map(ping)).catch(() => endpoints[0]!);
  }
}
