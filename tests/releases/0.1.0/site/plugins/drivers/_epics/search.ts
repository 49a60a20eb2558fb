// Asks over UDP which IOC has a name. It sends to the addresses that it is given, and to no other.
import { createSocket, type Socket } from "node:dgram";
import { concat, messageOf, trouble } from "../_common.ts";
import { COMMAND, encode, type Message, MessageReader, MINOR_VERSION, type Request, textPayload } from "./protocol.ts";

export interface Address {
  host: string;
  port: number;
}

const ONLY_IF_FOUND = 5;
const SAME_HOST = 0xffff_ffff;

/** Stays below the size at which Ethernet would split a datagram. */
const MAX_DATAGRAM_BYTES = 1400;

export function searchRequest(name: string, id: number): Request {
  const payload = textPayload(name);
  return { command: COMMAND.search, type: ONLY_IF_FOUND, count: MINOR_VERSION, first: id, second: id, payload };
}

/** Where an answer to a search says that the name is served. */
export function serverIn({ type: port, first: ip }: Message, sender: string): Address {
  const host = ip === SAME_HOST || ip === 0 ? sender : [24, 16, 8, 0].map((shift) => ip >>> shift & 255).join(".");
  return { host, port };
}

/** `node:dgram` reports a refusal as an uncaught error, or as "UNKNOWN", so the grants are looked at first. */
function requireGrants(hosts: string[]): void {
  const missing = hosts.filter((host) => Deno.permissions.querySync({ name: "net", host }).state !== "granted");
  if (missing.length === 0) return;
  const names = missing.map((host) => `"${host}"`).join(" and ");
  throw trouble(`No grant to search over UDP. Add ${names} to this controller's permissions.net in hardware.yml.`);
}

export class UdpSearch {
  /** Why the last datagram could not be sent, if it could not. */
  problem?: string;

  #socket?: Promise<Socket>;
  #listeners = new Map<number, (server: Address) => void>();
  #lastId = 0;
  #outgoing: Uint8Array[] = [];

  constructor(private readonly addresses: Address[]) {}

  /** Gives the function that sends the question, which may be repeated, and the one that ends the search. */
  async begin(name: string, found: (server: Address) => void): Promise<{ ask(): void; end(): void }> {
    const socket = await (this.#socket ??= this.#bind().catch((error) => {
      this.#socket = undefined;
      throw error;
    }));
    const id = this.#lastId = this.#lastId % 0xffff_fffe + 1;
    this.#listeners.set(id, found);
    return {
      ask: () => this.#outgoing.push(encode(searchRequest(name, id))) === 1 && setTimeout(() => this.#flush(socket)),
      end: () => this.#listeners.delete(id),
    };
  }

  async #bind(): Promise<Socket> {
    const local = this.addresses.every(({ host }) => host.startsWith("127.")) ? "127.0.0.1" : "0.0.0.0";
    requireGrants([`${local}:0`, ...this.addresses.map(({ host, port }) => `${host}:${port}`)]);
    const socket = createSocket("udp4");
    socket.on("message", (datagram, { address }) => this.#receive(datagram, address));
    await new Promise<void>((resolve, reject) => socket.on("error", reject).bind(0, local, resolve));
    // This only permits it. Whether an address reaches a whole subnet is the operator's choice.
    if (local === "0.0.0.0") socket.setBroadcast(true);
    return socket;
  }

  #flush(socket: Socket): void {
    while (this.#outgoing.length) {
      const parts = [encode({ command: COMMAND.version, count: MINOR_VERSION }), this.#outgoing.shift()!];
      let size = parts[0]!.length + parts[1]!.length;
      while ((size += this.#outgoing[0]?.length ?? Infinity) <= MAX_DATAGRAM_BYTES) parts.push(this.#outgoing.shift()!);
      this.problem = undefined;
      for (const { host, port } of this.addresses) {
        socket.send(concat(parts), port, host, (error) => error && (this.problem = messageOf(error)));
      }
    }
  }

  #receive(datagram: Uint8Array, sender: string): void {
    try {
      for (const message of new MessageReader().read(datagram)) {
        if (message.command === COMMAND.search) this.#listeners.get(message.second)?.(serverIn(message, sender));
      }
    } catch { /* Anyone can send a datagram, and one that makes no sense is not an answer. */ }
  }
}
