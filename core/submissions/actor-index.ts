import type { Origin } from "../people/access/origin.ts";
import type { ActorDescription } from "../actors/forms.ts";
import type { Agent } from "../agent/agent.ts";
import { messageOf } from "../base/errors.ts";
import { actorPath, type Surface } from "../actors/components/description.ts";
import { mapInLanes } from "../base/async.ts";

/** Each folder takes a process while its actors are described. */
const FOLDERS_AT_ONCE = 2;

/** An actor as clients find it. */
export interface IndexedActor {
  component: string;
  actor: string;
  /** The name of its form. */
  schema: string;
  /** Where it is submitted, without `/api`. Undefined if only its component can launch it. */
  url: string | undefined;
}

export type DescribedActor =
  & IndexedActor
  & ({ description: ActorDescription; error?: undefined } | { description?: undefined; error: string });

export function formName(actor: string): string {
  return `${actor[0]!.toUpperCase()}${actor.slice(1)}Schema`;
}

/** `samplescan` comes first, since Daiquiri's client asks for its forms by the actor's name alone. */
export async function indexActors({ components, folders }: Agent, known?: Surface[]): Promise<IndexedActor[]> {
  const rank = ({ name }: Surface): number => Number(name !== "samplescan");
  const taken = new Set<string>();
  return (known ?? await components.surfaces()).toSorted((a, b) => rank(a) - rank(b)).flatMap((surface) =>
    folders.actorNames(surface.name).map((actor) => {
      const schema = taken.has(formName(actor)) ? formName(`${surface.name}_${actor}`) : formName(actor);
      taken.add(schema);
      const path = actorPath(surface, actor);
      return { component: surface.name, actor, schema, url: path === undefined ? path : `/${surface.baseUrl}${path}` };
    })
  );
}

/** An actor that does not load is listed with its error. */
export async function describeActors(
  { folders, forms }: Agent,
  actors: IndexedActor[],
  origin: Origin,
): Promise<DescribedActor[]> {
  async function describe(indexed: IndexedActor): Promise<DescribedActor> {
    try {
      return { ...indexed, description: await forms.describe(folders.actor(indexed.component, indexed.actor), origin) };
    } catch (error) {
      return { ...indexed, error: messageOf(error) };
    }
  }
  const byFolder = [...Map.groupBy(actors, ({ component }) => component).values()];
  return (await mapInLanes(byFolder, FOLDERS_AT_ONCE, (siblings) => Promise.all(siblings.map(describe)))).flat();
}

export function actorRow({ description, error, url, ...indexed }: DescribedActor): Record<string, unknown> {
  const { title = null, description: text = null, tags = [] } = description ?? {};
  return { ...indexed, url: url ?? null, title, description: text, tags, error: error ?? null };
}
