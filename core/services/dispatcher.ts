import { type Caller, isGranted } from "../actors/caller.ts";
import type { Run } from "../actors/run.ts";
import { Failure } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { quote } from "../base/text.ts";
import type { Hardware } from "../hardware/hardware.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import type { Service, Services } from "./service.ts";

export function requireService({ spec }: Caller, grant: NonNullable<Service["grant"]>): void {
  if (spec.permissions.services.includes(grant)) return;
  throw new Failure(
    "denied",
    `No grant to use the ${grant} service. Add it to permissions.services in ${spec.configLabel}.`,
  );
}

/** The one door from the sandboxes into the agent. Every request is checked here, and nowhere else. */
export class Dispatcher {
  #services = new Map<string, Service>();

  /** Set where a run must wait before it uses a device. */
  turnOf: (run: Run, signal: AbortSignal) => Promise<void> | undefined = () => undefined;

  constructor(private readonly hardware: Hardware) {}

  add(services: Services): void {
    for (const [name, service] of Object.entries(services)) this.#services.set(name, service);
  }

  hostFor = (caller: Caller): RemoteFunction => async (method, given) => {
    const service = this.#services.get(String(method));
    if (!service) throw new Failure("failed", `There is no service ${quote(String(method))}.`);
    const params = parseOrRefuse(service.params, given, `The arguments of ${method} are not valid`);
    const carryOut =
      (): unknown => (this.#admit(String(method), service, params, caller), service.handle(params, caller));
    const { run, signal } = caller;
    const turn = run && !run.isCleaningUp && service.devices && !service.urgent && this.turnOf(run, signal);
    const answer = turn ? turn.then(carryOut) : Promise.resolve(carryOut());
    if (service.awaited) caller.run?.pending.add(answer);
    return await answer.finally(() => caller.run?.pending.delete(answer));
  };

  #admit(method: string, service: Service, params: unknown, caller: Caller): void {
    const { only, grant, control, afterAbort } = service;
    if ((only === "actor" && !caller.run) || (only === "component" && !caller.hold)) {
      throw new Failure("denied", `Only ${only === "actor" ? "a running actor" : "a component"} can use ${method}.`);
    }
    if (grant) requireService(caller, grant);
    for (const name of service.devices?.(params) ?? []) {
      // A name that no device has gets its own message from the service, with a suggestion.
      if (isGranted(caller.spec, name) || !this.hardware.devices.has(name)) continue;
      throw new Failure(
        "denied",
        `No grant to use ${name}. Add it to permissions.hardware in ${caller.spec.configLabel}.`,
      );
    }
    if (control) caller.requireControl();
    if (!afterAbort) caller.signal.throwIfAborted();
  }
}
