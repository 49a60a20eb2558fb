// One object of the session's config, which the service shows only once it has been registered.
import { v } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import { type Calls, type Following, Missing } from "./calls.ts";
import { complaintOf, type Reply, type Rest } from "./rest.ts";

const Shown = v.object({
  type: v.string(),
  online: v.boolean(),
  alias: v.nullish(v.string()),
  locked: v.nullish(v.object({ reason: v.string() })),
  errors: v.optional(v.array(v.unknown()), []),
  properties: v.unknown(),
});

/** Loading an object talks to its hardware, so one that failed is not tried at every poll. */
const RELOAD_MS = 10_000;

export class BlissObject {
  /** Whether the session has been seen to be the right one since the device was connected. */
  identified = false;
  /** Why someone has locked it in Beacon, as of the last `read`. */
  locked?: string;

  #rest: Rest;
  #path: string;
  #alias?: string;
  #reloaded = -Infinity;
  #underWay = new Map<AbortController, Promise<unknown>>();

  constructor(readonly calls: Calls, readonly name: string) {
    this.#rest = calls.rest;
    this.#path = `object/${encodeURIComponent(name)}`;
  }

  /** Its properties. Without a `type`, it may be of any. */
  async read<T>(properties: v.GenericSchema<unknown, T>, type?: string): Promise<T> {
    if (!this.identified) await this.#rest.identify();
    this.identified = true;
    const shown = this.#rest.expect(Shown, await this.#ask("GET"));
    if (!shown.online) {
      if (!shown.errors.length) await this.#forget();
      const reason = shown.errors.length ? complaintOf(shown.errors) : "It is disabled, or could not be loaded.";
      throw new DeviceError(`BLISS has ${this.name} offline: ${reason}`);
    }
    if (type && shown.type !== type) {
      throw new DeviceError(
        `To BLISS, ${this.name} is of the type ${shown.type}, and not a ${type}. Check its keys in hardware.yml.`,
      );
    }
    this.#alias = shown.alias ?? undefined;
    this.locked = shown.locked?.reason;
    return this.#rest.expect(properties, { status: 200, body: shown.properties });
  }

  async set(property: string, value: unknown): Promise<void> {
    this.#rest.expect(v.unknown(), await this.#ask("PUT", { property, value }));
  }

  /** Calls one of the few methods that the service has for its type. */
  async call(method: string, args: unknown[] = [], following?: Following): Promise<void> {
    const call = { object: this.name, function: method, args };
    try {
      await this.calls.run(call, following);
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      await this.#register(true);
      await this.calls.run(call, following);
    }
  }

  /** Calls any method, of an object that the session has by its name or its alias. */
  async callInSession(method: string, args: unknown[] = [], following?: Following): Promise<unknown> {
    try {
      return await this.calls.run({ function: `${this.#alias ?? this.name}.${method}`, args }, following);
    } catch (error) {
      throw error instanceof Missing
        ? new Missing(`${error.message} Is ${this.name} among its config-objects?`)
        : error;
    }
  }

  /** Does work that `interrupt` puts an end to. */
  async interruptibly(signal: AbortSignal, work: (signal: AbortSignal) => Promise<unknown>): Promise<void> {
    const own = new AbortController();
    const working = work(AbortSignal.any([signal, own.signal]));
    this.#underWay.set(own, working);
    await working.finally(() => this.#underWay.delete(own));
  }

  /** Stops or closes it at once, however long the session then takes to get to that. */
  async interrupt(method: string, reason: string): Promise<void> {
    const underWay = [...this.#underWay.values()];
    for (const own of this.#underWay.keys()) own.abort(new DeviceError(reason));
    if (underWay.length) {
      // BLISS may take the requests in any order, so this is done again once that work, whose caller hears how, has ended.
      const first = this.call(method).catch((error) => console.warn(`${this.name}.${method}: ${messageOf(error)}`));
      await Promise.allSettled([first, ...underWay]);
    }
    await this.call(method);
  }

  /** A restart of the session forgets what was registered. */
  async #ask(method: string, body?: unknown): Promise<Reply> {
    const reply = await this.#rest.ask(method, this.#path, { body });
    if (reply.status !== 404) return reply;
    await this.#rest.identify();
    await this.#register();
    return await this.#rest.ask(method, this.#path, { body });
  }

  async #register(patient = false): Promise<void> {
    this.#rest.expect(v.unknown(), await this.#rest.ask("POST", "object", { body: { names: [this.name] }, patient }));
  }

  /** The service keeps an object that was offline when it was registered as that, until it is registered anew. */
  async #forget(): Promise<void> {
    if (performance.now() - this.#reloaded < RELOAD_MS) return;
    this.#reloaded = performance.now();
    await this.#rest.ask("DELETE", this.#path);
  }
}
