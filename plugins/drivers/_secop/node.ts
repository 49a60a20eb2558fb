// A node as its devices share it: one connection with updates, which is made again whenever it is needed.
import { v } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import { Description } from "./description.ts";
import { Link, Refusal, type Report, shortened } from "./link.ts";

export interface Options {
  host: string;
  port: number;
  equipment_id?: string;
  timeout: number;
}

/** Pushed signals are not polled, so only this finds a node that has gone without closing its connection. */
const PING_SECONDS = 2;

/** Makes sure that this is SECoP, and the node that is meant. */
export async function describe(link: Link, expected?: string): Promise<Description & { identity: string }> {
  const identity = shortened(String(await link.ask("*IDN?")));
  const [maker = "", protocol] = identity.split(",");
  if (!maker.includes("ISSE") || protocol !== "SECoP") {
    throw new DeviceError(`${link.address} is no SECoP node: it answers ${JSON.stringify(identity)}. Check the port.`);
  }
  const { success, output, issues } = v.safeParse(Description, await link.ask("describe"), { abortEarly: true });
  if (!success) {
    throw new DeviceError(
      `${link.address} is ${JSON.stringify(identity)}, and its description is not of SECoP 1 or 2 ` +
        `(at ${
          v.getDotPath(issues[0]) ?? "its top"
        }). The node needs a version of the protocol that this driver knows.`,
    );
  }
  if (expected !== undefined && output.equipment_id !== expected) {
    throw new DeviceError(`${link.address} is the node ${output.equipment_id}, and not ${expected}. Check the port.`);
  }
  return { ...output, identity };
}

export class Node {
  /** As of the last connection. */
  description?: Description;
  /** The last that was heard of each `module:parameter` on the present connection. */
  readonly reports = new Map<string, Report | Refusal>();
  /** Each hears the specifier of a new report, or why the connection is gone. */
  readonly listeners = new Set<(news: string | Error) => void>();

  #linking?: Promise<Link>;

  constructor(readonly options: Options) {}

  link(): Promise<Link> {
    return this.#linking ??= this.#connect().catch((error) => {
      this.#linking = undefined;
      throw error;
    });
  }

  /** A node takes a connection's requests in turn, so this has one of its own. */
  async urgently(command: string): Promise<void> {
    const { host, port, timeout } = this.options;
    try {
      using own = await Link.open(host, port, timeout);
      await own.ask("do", command);
    } catch (error) {
      if (error instanceof Refusal || !this.#linking) throw error;
      // Some nodes take only one client.
      await (await this.#linking).ask("do", command);
    }
  }

  async #connect(): Promise<Link> {
    const { host, port, timeout, equipment_id } = this.options;
    const link = await Link.open(host, port, timeout);
    try {
      this.description = await describe(link, equipment_id);
      link.seconds = Math.max(timeout, this.description.timeout);
      this.reports.clear();
      link.onReport = (specifier, report) => void this.reports.set(specifier, report);
      await link.ask("activate");
      link.ended.throwIfAborted();
    } catch (error) {
      link.close(error);
      throw error;
    }
    link.onReport = (specifier, report) => {
      this.reports.set(specifier, report);
      for (const listener of this.listeners) listener(specifier);
    };
    link.ended.addEventListener("abort", () => {
      this.#linking = undefined;
      for (const listener of this.listeners) listener(link.ended.reason);
    });
    keepPinging(link).catch((error) => link.close(error));
    return link;
  }
}

async function keepPinging(link: Link): Promise<never> {
  while (true) {
    await sleep(PING_SECONDS, link.ended);
    // A refusal shows as well that the node is there.
    await link.ask("ping", "gimlet").catch((error) => error instanceof Refusal || Promise.reject(error));
  }
}
