// The way of a submission through its actor's route, which a request, an edit and a sheet's row all take.
import { checkRights } from "../services/callee.ts";
import type { Asker } from "../actors/components/components.ts";
import { actorPath, type RouteDescription } from "../actors/components/description.ts";
import type { Prepared } from "../actors/prepared.ts";
import type { Agent } from "../agent/agent.ts";
import { Failure } from "../base/errors.ts";
import type { Origin } from "../people/access/origin.ts";

export function checkGuards(route: RouteDescription, asker: Asker): void {
  checkRights(route, asker.origin);
  if (route.control || route.actor) asker.requireControl();
}

/** What a component's route for an actor is called with. Its `preprocess` sees only arguments that have passed. */
export async function actorCall(
  { folders, launcher }: Agent,
  component: string,
  actor: string,
  values: Record<string, unknown>,
  origin: Origin,
): Promise<object> {
  const selection = launcher.select(values, origin);
  const { enqueue, sample, objects, dependsOn } = selection;
  const { args } = await launcher.check(folders.actor(component, actor), selection, origin);
  return {
    mode: enqueue === undefined ? undefined : enqueue ? "append" : "next",
    input: args,
    selection: { sampleid: sample?.sampleid, objects },
    given: dependsOn ? { ...selection.args, depends_on: dependsOn } : selection.args,
  };
}

/** Does all that a request to the actor's route does, but for the queueing. */
export async function prepareSubmission(
  agent: Agent,
  asker: Asker,
  { component, name }: { component: string; name: string },
  values: Record<string, unknown>,
): Promise<Prepared> {
  const { components, folders, launcher } = agent;
  const { origin } = asker;
  const file = folders.actor(component, name);
  const surface = await components.surface(component);
  const path = actorPath(surface, name);
  if (path === undefined) {
    throw new Failure("invalid", `${component}/${name} is launched by its component, and has no route of its own.`);
  }
  const isItsRoute = (route: RouteDescription): boolean => route.actor === name && route.path === path;
  if (!surface.routes.some(isItsRoute)) {
    return await launcher.prepare(file, launcher.select(values, origin), origin, { mode: "append" });
  }

  using loaded = await components.load(component);
  const index = loaded.surface.routes.findIndex(isItsRoute);
  if (index < 0) throw new Failure("conflict", `${component} has just been changed. Try again.`);
  checkGuards(loaded.surface.routes[index]!, asker);
  const call = { ...await actorCall(agent, component, name, values, origin), index, params: {} };
  let prepared: Prepared | undefined;
  let asking = true;
  async function divert(launched: Prepared): Promise<string> {
    // A callback of the item may launch more in the night, through the same door.
    if (!asking) return (await launcher.add(launched, asker.since)).uid;
    if (prepared || launched.submission.name !== name) {
      throw new Failure("invalid", `The route of ${name} launches further actors, so it must be submitted by itself.`);
    }
    prepared = launched;
    return "";
  }
  try {
    await loaded.call("component.request", call, { ...asker, divert });
  } catch (error) {
    prepared?.release?.();
    throw error;
  } finally {
    asking = false;
  }
  if (!prepared) throw new Failure("invalid", `The route of ${name} needs parameters that only its own request has.`);
  return prepared;
}
