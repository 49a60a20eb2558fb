// Finds the actor that another calls by name, and holds the call to the guards of that actor's route.
import { Failure } from "../base/errors.ts";
import { quote, suggest } from "../base/text.ts";
import type { Origin } from "../people/access/origin.ts";
import type { Components } from "../actors/components/components.ts";
import type { RouteDescription } from "../actors/components/description.ts";
import type { PluginFolders } from "../actors/plugin-folders.ts";
import type { Run } from "../actors/run.ts";

const MAX_DEPTH = 8;

export function checkRights({ staff, permission }: RouteDescription, origin: Origin): void {
  if (staff && !origin.staff) throw new Failure("denied", "Only staff may do this.");
  if (permission && !origin.staff && !origin.permissions.includes(permission)) {
    throw new Failure("denied", `This needs the permission ${permission}.`);
  }
}

/** A name without a folder is looked for in `near`, then in samplescan, then everywhere. */
function findActor(folders: PluginFolders, typed: string, near: string): [component: string, name: string] {
  const [folder, name] = typed.split(/\/(.*)/s);
  if (name) return [folder!, name];
  const having = folders.names().filter((one) => folders.actorNames(one).includes(typed));
  const found = [near, "samplescan"].find((one) => having.includes(one)) ?? (having.length === 1 && having[0]);
  if (found) return [found, typed];
  if (having.length) {
    throw new Failure(
      "invalid",
      `Name one of ${having.map((one) => `${one}/${typed}`).join(" and ")}.`,
    );
  }
  const all = folders.names().flatMap((one) => folders.actorNames(one));
  throw new Failure("missing", `There is no actor ${quote(typed)}. ${suggest(typed, all)}`);
}

export async function findCallee(
  folders: PluginFolders,
  components: Components,
  { item, depth }: Run,
  typed: string,
): Promise<[component: string, name: string]> {
  if (depth >= MAX_DEPTH) {
    const remedy = "Look for an actor that calls itself without end.";
    throw new Failure("failed", `Actors can call each other ${MAX_DEPTH} deep at most. ${remedy}`);
  }
  const [component, name] = findActor(folders, typed, item.component);
  folders.actor(component, name);
  const { routes, actors, broken } = await components.surface(component);
  if (broken) throw broken;
  const own = routes.filter(({ actor }) => actor === name);
  for (const route of own) checkRights(route, item.origin);
  if (component !== item.component && actors.includes(name) && own.length === 0) {
    throw new Failure("denied", `${component}/${name} is launched by its component, and only its folder may call it.`);
  }
  return [component, name];
}
