// What a component says of itself when it is loaded.
import * as v from "valibot";
import type { JsonSchema } from "../../base/coerce.ts";
import { PlainName } from "../../base/config/config-fields.ts";
import { recordOf } from "../../base/record.ts";
import { Problems } from "../../sandbox/plugin-answers.ts";

const Schema = v.pipe(recordOf(v.string(), v.unknown()), v.transform((schema) => schema as JsonSchema));
const bare = v.pipe(v.string(), v.transform((name) => name.replace(/^\//, "")), PlainName);

const RouteDescription = v.object({
  method: v.picklist(["get", "post", "put", "patch", "delete"]),
  path: v.pipe(
    v.string(),
    v.regex(/^(\/?|(\/(:[A-Za-z_]\w*|[\w-][\w.-]*))+)$/, 'Write a path such as "/", "/items" or "/items/:id".'),
    v.transform((path) => path === "/" ? "" : path),
  ),
  summary: v.optional(v.string()),
  control: v.optional(v.boolean()),
  staff: v.optional(v.boolean()),
  permission: v.optional(v.string()),
  actor: v.optional(v.string()),
  wait: v.optional(v.boolean()),
  params: v.optional(Schema),
  input: v.optional(Schema),
  output: recordOf(v.pipe(v.string(), v.regex(/^[2-5]\d\d$/)), Schema),
});
export type RouteDescription = v.InferOutput<typeof RouteDescription>;

export const ComponentDescription = v.object({
  problems: v.optional(Problems, []),
  baseUrl: v.optional(bare),
  namespace: v.optional(bare),
  actors: v.optional(v.array(v.string()), []),
  exported: v.optional(recordOf(v.string(), v.unknown()), {}),
  routes: v.optional(v.array(RouteDescription), []),
  events: v.optional(v.array(v.string()), []),
  methods: v.optional(v.array(v.string()), []),
  hasSetup: v.optional(v.boolean(), false),
});
export type ComponentDescription = v.InferOutput<typeof ComponentDescription>;

/** A component as the outside sees it. */
export interface Surface extends ComponentDescription {
  name: string;
  baseUrl: string;
  namespace: string;
  /** Set while it does not load. The rest is then from the last version that did. */
  broken?: unknown;
}

/** The values of a route's `:name` parts, if the path is the route's. */
export function matchPath(pattern: string, segments: readonly string[]): [string, string][] | undefined {
  const parts = pattern.split("/").slice(1);
  if (parts.length !== segments.length || parts.some((part, i) => !part.startsWith(":") && part !== segments[i])) {
    return undefined;
  }
  return parts.flatMap((part, index) => part.startsWith(":") ? [[part.slice(1), segments[index]!]] : []);
}

/**
 * Where an actor is submitted, below the component's base URL. An actor that the component declares, or gives a route,
 * has no route of its own: that would lead past the component's guards.
 */
export function actorPath({ routes, actors }: Surface, actor: string): string | undefined {
  const own = routes.filter((route) => route.actor === actor);
  if (own.length === 0 && !actors.includes(actor)) return `/${actor}`;
  return own.find(({ path }) => !path.includes(":"))?.path;
}
