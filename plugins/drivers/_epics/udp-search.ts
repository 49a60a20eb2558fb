// Asks over UDP which IOC has a name. It sends to the addresses that it is given, and to no other.
import { createSocket, type Socket } from "node:dgram";
import { DeviceError, messageOf } from "gimlet/kit";
import { type Address, type Found, labelOf } from "./link.ts";
import type { Question, Wire } from "./wire.ts";

/** Stays below the size at which Ethernet would split a datagram. */
const MAX_QUESTIONS_BYTES = 1300;
const BYTES_AROUND_A_NAME = 24;

export function ownAddress(addresses: Address[]): string {
  return addresses.every(({ host }) => host.startsWith("127.")) ? "127.0.0.1" : "0.0.0.0";
}

/** `node:dgram` reports a refusal as an uncaught error, or as "UNKNOWN", so the grants are looked at first. */
function requireGrants(hosts: string[]): void {
  const missing = hosts.filter((host) => Deno.permissions.querySync({ name: "net", host }).state !== "granted");
  if (missing.length === 0) return;
  const names = missing.map((host) => `"${host}"`).join(" and ");
  throw new DeviceError(
    `No grant to search over UDP. Add ${names} to this controller's permissions.net in hardware.yml.`,
  );
}

export class UdpSearch {
  /** What last went wrong with a datagram, if anything has since the last was sent. */
  problem?: string;

  #socket?: Promise<Socket>;
  #listeners = new Map<number, (server: Found) => void>();
  #lastId = 0;
  #closed = false;
  #outgoing: Question[] = [];

  constructor(private readonly wire: Wire, private readonly addresses: Address[]) {}

  /** Gives the function that sends the question, which may be repeated, and the one that ends the search. */
  async begin(name: string, found: (server: Found) => void): Promise<{ ask(): void; end(): void }> {
    const socket = await (this.#socket ??= this.#bind().catch((error) => {
      this.#socket = undefined;
      throw error;
    }));
    const id = this.#lastId = this.#lastId % 0x7fff_fffe + 1;
    this.#listeners.set(id, found);
    return {
      ask: () => this.#outgoing.push({ id, name }) === 1 && setTimeout(() => this.#flush(socket)),
      end: () => this.#listeners.delete(id),
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    (await this.#socket)?.close();
  }

  async #bind(): Promise<Socket> {
    const local = ownAddress(this.addresses);
    requireGrants([`${local}:0`, ...this.addresses.map(labelOf)]);
    const socket = createSocket("udp4");
    socket.on("message", (datagram, { address }) => this.#receive(datagram, address));
    socket.on("error", (error) => this.problem = messageOf(error));
    await new Promise<void>((resolve, reject) => socket.once("error", reject).bind(0, local, resolve));
    // This only permits it. Whether an address reaches a whole subnet is the operator's choice.
    if (local === "0.0.0.0") socket.setBroadcast(true);
    return socket;
  }

  #flush(socket: Socket): void {
    while (this.#outgoing.length && !this.#closed) {
      let room = MAX_QUESTIONS_BYTES;
      const fitting = this.#outgoing.findIndex(({ name }) => (room -= name.length + BYTES_AROUND_A_NAME) < 0);
      const questions = this.#outgoing.splice(0, fitting < 0 ? Infinity : Math.max(fitting, 1));
      this.problem = undefined;
      for (const to of this.addresses) {
        const datagram = this.wire.searchDatagram(questions, to, socket.address().port);
        socket.send(datagram, to.port, to.host, (error) => error && (this.problem = messageOf(error)));
      }
    }
  }

  #receive(datagram: Uint8Array, sender: string): void {
    try {
      for (const { id, server } of this.wire.answersIn(datagram, sender)) this.#listeners.get(id)?.(server);
    } catch (error) {
      // Anyone can send a datagram, so this is only mentioned if no good answer comes.
      this.problem = `An answer from ${sender} made no sense. ${messageOf(error)}`;
    }
  }
}
