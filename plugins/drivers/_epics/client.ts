// Opens PVs by name, over the connections that a controller's devices share.
import { connectTo, DeviceError, within } from "gimlet/kit";
import { Finder, type Places } from "./finder.ts";
import { type Address, type AnyLink, labelOf, type LinkOptions } from "./link.ts";
import type { Pv } from "./pv.ts";
import type { Wire } from "./wire.ts";

export type ClientOptions = LinkOptions & Places;

/**
 * An IOC works through a connection's requests in order, so one slow request holds up all behind it. Each of these has
 * a connection of its own, and nothing can be ahead of a stop but another stop.
 */
export type Lane = "ordinary" | "frames" | "stops" | "shutters" | "aborts";

/** How long to search for a PV that the IOC need not have. */
const OPTIONAL_SECONDS = 0.3;

export class Client {
  readonly finder: Finder;

  #links = new Map<string, Promise<AnyLink>>();
  #closed = false;
  #servers = new WeakMap<Pv, Address>();

  constructor(readonly wire: Wire, readonly options: ClientOptions) {
    this.finder = new Finder(wire, options, (address) => this.#link(address, "ordinary"));
  }

  /** Runs a device's `connect`. The PVs that it opens are closed if it fails, and otherwise with the device. */
  async device<Device extends { close?(): unknown }>(connect: (pvs: PvSet) => Promise<Device>): Promise<Device> {
    const pvs = new PvSet(this);
    try {
      return Object.assign(await connect(pvs), { close: () => pvs.close() });
    } catch (error) {
      pvs.close();
      throw error;
    }
  }

  async open(name: string, lane: Lane): Promise<Pv> {
    const server = await this.finder.require(name, this.options.timeout);
    const pv = await this.#openAt(server, name, lane);
    if (!pv) {
      throw new DeviceError(`${name}: The IOC at ${labelOf(server)} answered for it, and then did not serve it.`);
    }
    return pv;
  }

  /** Gives undefined if there is no such PV. A search has no "no", so the server of `near` is asked too. */
  async optional(name: string, near: Pv, lane: Lane): Promise<Pv | undefined> {
    const ask = (): Promise<Pv | undefined> => this.#openAt(this.serverOf(near), name, lane);
    // A gateway knows a name only once it has been searched for.
    const search = async (): Promise<Pv | undefined> => {
      const server = await this.finder.find(name, Math.min(OPTIONAL_SECONDS, this.options.timeout));
      return server && await this.#openAt(server, name, lane);
    };
    if (this.wire.deniesNames) return await ask() ?? await search();
    const found = await search();
    if (found) return found;
    const asking = ask();
    return await within(asking, OPTIONAL_SECONDS, "").catch(() => void asking.then((late) => late?.close(), () => {}));
  }

  serverOf(pv: Pv): Address {
    return this.#servers.get(pv)!;
  }

  async close(): Promise<void> {
    this.#closed = true;
    // A link that could not be made has nothing to close, and its failure went to whoever asked for it.
    for (const link of this.#links.values()) link.then((made) => made.close("is no longer needed."), () => {});
    await this.finder.close();
  }

  async #openAt(server: Address, name: string, lane: Lane): Promise<Pv | undefined> {
    const pv = await (await this.#link(server, lane)).open(name);
    if (pv) this.#servers.set(pv, server);
    return pv;
  }

  async #link(address: Address, lane: Lane): Promise<AnyLink> {
    const key = `${labelOf(address)} ${lane}`;
    const known = this.#links.get(key);
    if (known && !(await known).failure) return await known;
    if (this.#closed) throw new DeviceError("The client has been closed.");
    if (this.#links.get(key) === known || !this.#links.has(key)) {
      const urgent = lane !== "ordinary" && lane !== "frames";
      const made = connectTo(address.host, address.port, this.options.timeout)
        .then((connection) => this.wire.link(connection, address, this.options, urgent).start());
      made.catch(() => this.#links.delete(key));
      this.#links.set(key, made);
    }
    return await this.#links.get(key)!;
  }
}

/** The PVs of one device. */
export class PvSet {
  #pvs: Pv[] = [];
  #ending = new DisposableStack();

  constructor(readonly client: Client) {}

  get timeout(): number {
    return this.client.options.timeout;
  }

  async open(name: string, lane: Lane = "ordinary"): Promise<Pv> {
    return this.#keep(await this.client.open(name, lane));
  }

  /** For a key of the config that may be left out. */
  async ifNamed(name: string | undefined, lane?: Lane): Promise<Pv | undefined> {
    return name === undefined ? undefined : await this.open(name, lane);
  }

  async optional(name: string, near: Pv, lane: Lane = "ordinary"): Promise<Pv | undefined> {
    const pv = await this.client.optional(name, near, lane);
    return pv && this.#keep(pv);
  }

  /** The PVs whose names are `prefix` and a key. */
  all<Key extends string>(prefix: string, keys: readonly Key[]): Promise<Record<Key, Pv>> {
    return byKey(keys, (key) => this.open(prefix + key));
  }

  some<Key extends string>(prefix: string, keys: readonly Key[], near: Pv): Promise<Record<Key, Pv | undefined>> {
    return byKey(keys, (key) => this.optional(prefix + key, near));
  }

  onClose(tidy: () => void): void {
    if (this.#ending.disposed) tidy();
    else this.#ending.defer(tidy);
  }

  close(): void {
    this.#ending.dispose();
  }

  /** Throws if any has been lost. That must show while the device is idle, and not when it has to be stopped. */
  requireConnected(): void {
    for (const pv of this.#pvs) pv.requireConnected();
  }

  #keep(pv: Pv): Pv {
    this.#pvs.push(pv);
    this.onClose(() => pv.close());
    return pv;
  }
}

async function byKey<Key extends string, T>(
  keys: readonly Key[],
  get: (key: Key) => Promise<T>,
): Promise<Record<Key, T>> {
  return Object.fromEntries(await Promise.all(keys.map(async (key) => [key, await get(key)])));
}
