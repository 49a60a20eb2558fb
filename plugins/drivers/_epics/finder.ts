// Finds the server of a name. It needs no repeater and hears no beacons, since Gimlet itself retries what is offline.
import { DeviceError, messageOf, Notifier } from "gimlet/kit";
import { type Address, type AnyLink, type Found, labelOf } from "./link.ts";
import { recordOf } from "./pv.ts";
import { UdpSearch } from "./udp-search.ts";
import type { Wire } from "./wire.ts";

export interface Places {
  addresses: Address[];
  name_servers: Address[];
}

/** A datagram may be lost, so a search is repeated, less and less often. */
const FIRST_REPEAT_SECONDS = 0.05;
const LONGEST_REPEAT_SECONDS = 5;
/** For so long after the first answer, a second one is noticed. */
const RIVALS_MS = 1000;

const now = (): number => performance.now() / 1000;

export class Finder {
  /** What is known of the records that more than one server has answered for. */
  readonly rivalries = new Map<string, string>();

  #udp: UdpSearch;
  #closed = new AbortController();
  /** The pause that the search for each missing name has reached. The next attempt goes on from there. */
  #pauses = new Map<string, number>();

  constructor(wire: Wire, private readonly places: Places, private readonly linkTo: (to: Address) => Promise<AnyLink>) {
    this.#udp = new UdpSearch(wire, places.addresses);
  }

  /** Ends the searches that are going on. */
  close(): Promise<void> {
    this.#closed.abort(new DeviceError("The search has been given up."));
    return this.#udp.close();
  }

  /** Gives undefined if nobody answers. Throws if nobody could be asked. */
  async find(name: string, seconds: number, problems = new Map<Address, string>()): Promise<Found | undefined> {
    const { addresses, name_servers } = this.places;
    const closed = this.#closed.signal;
    closed.throwIfAborted();
    const changed = new Notifier();
    let server: Found | undefined;
    const found = (answer: Found): void => {
      server ??= answer;
      if (answer.identity !== server.identity) this.#noteRivals(name, server, answer);
      changed.notify();
    };
    const ending = new DisposableStack();
    const udp = addresses.length ? await this.#udp.begin(name, found) : undefined;
    ending.defer(() => udp?.end());

    const ask = async (nameServer: Address): Promise<void> => {
      const link = await this.linkTo(nameServer);
      problems.delete(nameServer);
      if (!ending.disposed) ending.defer(link.search(name, found));
    };
    const hopeless = (): boolean => !udp && problems.size === name_servers.length;
    for (const end = now() + seconds; !server && !hopeless() && now() < end;) {
      udp?.ask();
      for (const nameServer of name_servers) {
        ask(nameServer).catch((error) => {
          problems.set(nameServer, messageOf(error));
          changed.notify();
        });
      }
      const pause = this.#pauses.get(name) ?? FIRST_REPEAT_SECONDS;
      const left = end - now();
      const answered = await changed.waitFor(() => Boolean(server) || hopeless(), Math.min(pause, left), closed);
      if (answered || pause >= left) break;
      this.#pauses.set(name, Math.min(2 * pause, LONGEST_REPEAT_SECONDS));
    }
    if (server) {
      this.#pauses.delete(name);
      Deno.unrefTimer(setTimeout(() => ending.dispose(), RIVALS_MS));
      return server;
    }
    ending.dispose();
    if (hopeless()) throw new DeviceError([...problems.values()].join(" "));
  }

  /** The same, for a name that must be there. */
  async require(name: string, seconds: number): Promise<Found> {
    const problems = new Map<Address, string>();
    const server = await this.find(name, seconds, problems);
    if (server) return server;
    const asked = [...this.places.addresses, ...this.places.name_servers].map(labelOf).join(", ");
    const reasons = [`No IOC answers for ${name} at ${asked}.`, this.#udp.problem ?? [], ...problems.values()];
    throw new DeviceError(reasons.flat().join(" "));
  }

  /** As in every EPICS client the first answer counts, for the second may only be a gateway's. */
  #noteRivals(name: string, first: Found, second: Found): void {
    const record = recordOf(name);
    if (this.rivalries.has(record)) return;
    const warning = `${record} is served both by ${labelOf(first)} and by ${labelOf(second)}, and whichever answers ` +
      "first is used. Rename one of the two, or search at only one.";
    this.rivalries.set(record, warning);
    console.warn(warning);
  }
}
