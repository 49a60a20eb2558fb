import type * as v from "valibot";
import type { Caller } from "../actors/caller.ts";
import type { ServiceGrant } from "../base/config/config-fields.ts";

/** One thing that a plugin can ask of the agent, with everything that the dispatcher checks first. */
export interface Service<Params = unknown> {
  params: v.GenericSchema<unknown, Params>;
  /** The entry of `permissions.services` that it needs. */
  grant?: ServiceGrant;
  /** The devices that it touches, each of which must be granted. */
  devices?(params: NoInfer<Params>): readonly string[];
  /** It moves hardware, or changes the queue or the saving: for a user, that needs the baton. */
  control?: boolean;
  only?: "actor" | "component";
  /** It is allowed after an abort, because it makes things safer or only reads. */
  afterAbort?: boolean;
  /** It makes things safer, so it is carried out even for a run that has to wait. */
  urgent?: boolean;
  /** An actor must not end while it is under way. */
  awaited?: boolean;
  handle(params: Params, caller: Caller): unknown;
}

export type Services = Record<string, Service>;

export function service<Params>(definition: Service<Params>): Service {
  return definition as Service;
}

/** Lets a plugin pull from a generator. It ends with the caller at the latest. */
export function cursor<T>(caller: Caller, open: (signal: AbortSignal) => AsyncGenerator<T[]>): object {
  const closed = new AbortController();
  const batches = open(AbortSignal.any([caller.signal, closed.signal]));
  // The first step fixes what "now" means, so it is taken at once.
  let first: Promise<IteratorResult<T[]>> | undefined = batches.next();
  first.catch(() => {});
  return {
    async next(): Promise<T[] | undefined> {
      const step = first ?? batches.next();
      first = undefined;
      return (await step).value;
    },
    close: (): void => closed.abort(),
  };
}
