import { Bell, connectTo, messageOf, Together, trouble } from "../_common.ts";
import { Channel } from "./channel.ts";
import { Circuit, type Identity } from "./circuit.ts";
import { type Address, searchRequest, serverIn, UdpSearch } from "./search.ts";

export interface ClientOptions extends Identity {
  addresses: Address[];
  name_servers: Address[];
  timeout: number;
}

/** A datagram may be lost, so a search is repeated, less and less often. */
const FIRST_REPEAT_SECONDS = 0.05;
const LONGEST_REPEAT_SECONDS = 1;

const labelOf = ({ host, port }: Address): string => `${host}:${port}`;

/** A Channel Access client. It needs no repeater and hears no beacons, since Gimlet itself retries what is offline. */
export class Client {
  /** The triggers of this turn, by their PV. */
  readonly triggers = new Together<void>();

  #udp: UdpSearch;
  #circuits = new Map<string, Promise<Circuit>>();

  constructor(readonly options: ClientOptions) {
    this.#udp = new UdpSearch(options.addresses);
  }

  /** Connects all of the PVs, or none. Keys without a name are left out. */
  async open<Names extends Record<string, string | undefined>>(names: Names): Promise<Opened<Names>> {
    const wanted = Object.entries(names).filter(([, name]) => name !== undefined);
    const results = await Promise.allSettled(wanted.map(async ([, name]) => {
      return await Channel.create(await this.#circuit(await this.#find(name!)), name!, this.options.timeout);
    }));
    const channels = results.flatMap((result) => result.status === "fulfilled" ? result.value : []);
    const close = (): void => channels.forEach((channel) => channel.close());
    const failed = results.find((result) => result.status === "rejected");
    if (failed) throw (close(), failed.reason);
    return { ...Object.fromEntries(wanted.map(([key], index) => [key, channels[index]])), close } as Opened<Names>;
  }

  async #circuit(address: Address): Promise<Circuit> {
    const label = labelOf(address);
    const known = this.#circuits.get(label);
    if (known && !(await known).failure) return await known;
    if (this.#circuits.get(label) === known || !this.#circuits.has(label)) {
      const made = connectTo(address.host, address.port, this.options.timeout)
        .then((connection) => new Circuit(connection, label, this.options));
      made.catch(() => this.#circuits.delete(label));
      this.#circuits.set(label, made);
    }
    return await this.#circuits.get(label)!;
  }

  async #find(name: string): Promise<Address> {
    const { addresses, name_servers, timeout } = this.options;
    const [news, problems] = [new Bell(), new Map<Address, string>()];
    let server: Address | undefined;
    const found = (address: Address): void => (server ??= address, news.ring());
    using ending = new DisposableStack();
    const udp = addresses.length ? await this.#udp.begin(name, found) : undefined;
    ending.defer(() => udp?.end());

    const ask = async (nameServer: Address): Promise<void> => {
      const circuit = await this.#circuit(nameServer);
      if (ending.disposed) return;
      const id = circuit.listen((answer) => answer instanceof Error || found(serverIn(answer, nameServer.host)));
      ending.defer(() => circuit.forget(id));
      circuit.send(searchRequest(name, id));
    };
    const hopeless = (): boolean => !udp && problems.size === name_servers.length;
    const end = performance.now() / 1000 + timeout;
    for (let pause = FIRST_REPEAT_SECONDS; !server && !hopeless() && performance.now() / 1000 < end; pause *= 2) {
      udp?.ask();
      for (const nameServer of name_servers) {
        ask(nameServer).catch((error) => (problems.set(nameServer, messageOf(error)), news.ring()));
      }
      const left = end - performance.now() / 1000;
      await news.until(() => Boolean(server) || hopeless(), Math.min(pause, LONGEST_REPEAT_SECONDS, left));
    }
    if (server) return server;
    const asked = [...addresses, ...name_servers].map(labelOf).join(", ");
    const silence = hopeless() ? [] : [`No IOC answers for ${name} at ${asked}.`, this.#udp.problem ?? []];
    throw trouble([...silence.flat(), ...problems.values()].join(" "));
  }
}

export type Opened<Names> =
  & { [Key in keyof Names]: Names[Key] extends string ? Channel : Channel | undefined }
  & { close(): void };
