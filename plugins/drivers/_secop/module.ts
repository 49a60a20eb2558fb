// One module of a node: its parameters, its commands, its status, and its way to a target.
import { DeviceError, Notifier, within } from "gimlet/kit";
import { type Accessible, type DataInfo, decode, encode, resolutionOf } from "./description.ts";
import { type Link, Refusal, type Report, reportOf } from "./link.ts";
import type { Node } from "./node.ts";

export interface Parameter extends Accessible {
  specifier: string;
}

export interface Status {
  /** It is on its way to its target. */
  busy: boolean;
  fault?: string;
  alarm?: string;
}

/** A node sends a status when it next polls its hardware, which may be seconds after the arrival. */
const STATUS_SECONDS = 0.25;

/** From here on a module is still busy, but its value has arrived. */
const FINALIZING = 390;

export function statusOf(report: Report | Refusal): Status {
  if (report instanceof Refusal) return { busy: false, fault: `Its status is unknown. ${report.message}` };
  const [code, text] = Array.isArray(report.value) ? report.value : [];
  const said = `${code}${text ? ` (${text})` : ""}`;
  if (code >= 100 && code < 200) return { busy: false };
  if (code >= 200 && code < 300) return { busy: false, alarm: `The node warns, with the status ${said}.` };
  if (code >= 300 && code < 400) return { busy: code < FINALIZING };
  return { busy: false, fault: `The node has it ${code < 100 ? "disabled" : "in error"}, with the status ${said}.` };
}

export class Module {
  readonly accessibles: Map<string, Accessible>;

  #described: string;
  #checked?: Link;
  #stopping = new AbortController();

  private constructor(readonly node: Node, readonly name: string) {
    const { modules } = node.description!;
    if (!Object.hasOwn(modules, name)) {
      throw new DeviceError(`The node has no module ${name}. It has: ${Object.keys(modules).join(", ")}.`);
    }
    this.accessibles = new Map(Object.entries(modules[name]!.accessibles));
    this.#described = JSON.stringify(modules[name]);
  }

  /** Gimlet connects anew a device that has not answered. Its stop must not then wait for the node's description. */
  static async open<Device>(node: Node, name: string, make: (module: Module) => Device): Promise<Device> {
    try {
      if (node.description) return make(new Module(node, name));
    } catch {
      // The node may have been restarted with what was lacking. If not, the error comes again below.
    }
    await node.link();
    return make(new Module(node, name));
  }

  /** A name that is not the standard's has an underscore in front, which may be left out. */
  find(name: string): Parameter | undefined {
    const own = [name, `_${name}`].find((own) => this.accessibles.has(own));
    return own === undefined ? undefined : { ...this.accessibles.get(own)!, specifier: `${this.name}:${own}` };
  }

  names(kind: "command" | "parameter"): string[] {
    return [...this.accessibles].filter(([, { datainfo }]) => (datainfo.type === "command") === (kind === "command"))
      .map(([name]) => this.accessibles.has(name.replace(/^_/, "")) ? name : name.slice(1));
  }

  require(name: string, kind: "command" | "parameter" = "parameter"): Parameter {
    const found = this.find(name);
    if (found && (found.datainfo.type === "command") === (kind === "command")) return found;
    throw new DeviceError(`${this.name} has no ${kind} ${name}. It has: ${this.names(kind).join(", ") || "none"}.`);
  }

  /** `$` stands for the unit of the module's value. */
  unitOf({ unit }: DataInfo): string | undefined {
    return unit?.replaceAll("$", () => this.find("value")?.datainfo.unit ?? "") || undefined;
  }

  /** After a restart, the same names may have other scales and choices. */
  async link(): Promise<Link> {
    const link = await this.node.link();
    if (link !== this.#checked && JSON.stringify(this.node.description!.modules[this.name]) !== this.#described) {
      throw new DeviceError(`The node now describes ${this.name} otherwise. The device is being connected anew.`);
    }
    return this.#checked = link;
  }

  /** A fresh report, or why the node has none. */
  async ask({ specifier, constant }: Parameter): Promise<Report | Refusal> {
    const { host, port, timeout } = this.node.options;
    const link = await this.link();
    if (constant !== undefined) return { value: constant };
    const late = `${host}:${port} gave no answer to "read ${specifier}" within ${timeout} s. The node may be busy.`;
    const answer = link.ask("read", specifier).catch((error) =>
      error instanceof Refusal ? error : Promise.reject(error)
    );
    return reportOf(await within(answer, timeout, late));
  }

  async read(parameter: Parameter): Promise<unknown> {
    const report = await this.ask(parameter);
    if (report instanceof Refusal) throw report;
    return decode(parameter.datainfo, report.value);
  }

  async status(): Promise<Status> {
    const status = this.find("status");
    return status ? statusOf(await this.ask(status)) : { busy: false };
  }

  /** Gives the value as the node has taken it, which may be rounded. */
  change({ specifier, datainfo }: Parameter, value: unknown, signal?: AbortSignal): Promise<unknown> {
    return this.#order("change", specifier, encode(datainfo, value), datainfo, signal);
  }

  run({ specifier, datainfo: { argument, result } }: Parameter, given: unknown, signal: AbortSignal): Promise<unknown> {
    return this.#order(
      "do",
      specifier,
      argument && given !== undefined ? encode(argument, given) : given,
      result,
      signal,
    );
  }

  async stop(): Promise<void> {
    this.#stopping.abort(new DeviceError("It was stopped."));
    this.#stopping = new AbortController();
    await this.node.urgently(this.require("stop", "command").specifier);
  }

  /** Resolves when the module is no longer busy, and gives the target as the node took it. */
  async drive(wanted: unknown, aborted: AbortSignal, tolerance = 0): Promise<unknown> {
    const signal = AbortSignal.any([aborted, this.#stopping.signal]);
    const target = this.require("target");
    const taken = await this.change(target, wanted, signal);
    if (this.accessibles.has("go")) await this.run(this.require("go", "command"), undefined, signal);
    await this.#rest(signal);
    // A stop leaves the module idle too, but with another target.
    const now = await this.read(target);
    const allowed = Math.max(tolerance, resolutionOf(target.datainfo, Number(taken)));
    if (typeof now === "number" ? Math.abs(now - Number(taken)) <= allowed : now === taken) return taken;
    throw new DeviceError(`It was stopped or sent elsewhere at the node: its target is ${now}, and not ${taken}.`);
  }

  async #order(action: string, specifier: string, data: unknown, result?: DataInfo | null, signal?: AbortSignal) {
    const report = reportOf(await (await this.link()).ask(action, specifier, data, signal));
    if (report instanceof Refusal) throw report;
    return result ? decode(result, report.value) : undefined;
  }

  async #rest(signal: AbortSignal): Promise<void> {
    const specifier = `${this.name}:status`;
    // A module that is idle after a restart has not arrived.
    const ended = AbortSignal.any([signal, (await this.link()).ended]);
    const changed = new Notifier();
    const listener = (): void => changed.notify();
    this.node.listeners.add(listener);
    try {
      while (true) {
        ended.throwIfAborted();
        const { busy, fault } = await this.status();
        if (fault) throw new DeviceError(fault);
        if (!busy) return ended.throwIfAborted();
        await changed.waitFor(() => !statusOf(this.node.reports.get(specifier)!).busy, STATUS_SECONDS, ended);
      }
    } finally {
      this.node.listeners.delete(listener);
    }
  }
}
