import * as v from "valibot";
import type { LaunchOptions } from "../clients/actors-client.ts";
import type { SelectedObject } from "./actor.ts";
import type { ComponentContext } from "./component-context.ts";
import { type Awaitable, checkKeys, type Keys } from "./definition.ts";

export const MessageReply = v.object({ message: v.string() });

export const ErrorReply = v.object({
  error: v.string(),
  messages: v.optional(v.record(v.string(), v.array(v.string()))),
});

/** `{total, rows}`: the number of rows that there are, and one page of them. */
export function paginated<Row extends v.GenericSchema>(
  row: Row,
): v.GenericSchema<{ total: number; rows: v.InferInput<Row>[] }, { total: number; rows: v.InferOutput<Row>[] }> {
  return v.object({ total: v.pipe(v.number(), v.integer()), rows: v.array(row) });
}

/** Types that a browser will not run as a page. */
export const BINARY_TYPES = ["image/png", "image/jpeg", "text/plain", "text/csv", "application/octet-stream"] as const;

export class Reply {
  constructor(readonly status: number, readonly body: unknown, readonly type?: typeof BINARY_TYPES[number]) {}
}

/** An answer with a status other than 200, or with bytes or text of a given type in place of JSON. */
export function reply(status: number, body?: unknown, type?: typeof BINARY_TYPES[number]): Reply {
  return new Reply(status, body, type);
}

export interface RequestUser {
  name: string;
  staff: boolean;
  /** Staff have every permission. */
  can(permission: string): boolean;
}

export interface BeamlineSession {
  sessionid: number;
  session: string;
  proposal: string;
}

export interface RequestContext<Config, Params, Input> extends ComponentContext<Config> {
  params: Params;
  input: Input;
  user: RequestUser;
  /** The beamline session that the user has selected. Staff need not select one. */
  session: BeamlineSession | undefined;
}

export interface Guards {
  /** Only the holder of the baton. A route that moves hardware or queues an actor needs it in any case. */
  control?: boolean;
  staff?: boolean;
  permission?: string;
}

type When<Flag, Fields> = Flag extends true ? Fields : unknown;
type Nothing = Record<never, never>;

export interface RouteOptions<Config, Params, Input, Paged, Ordered, Filtered> extends Guards {
  summary?: string;
  /** Types the `:name` parts of the path. A path that does not fit is not found. */
  params?: v.GenericSchema<unknown, Params>;
  /** The query of a GET or DELETE, or else the JSON body: a `v.object`. */
  input?: v.GenericSchema<unknown, Input>;
  /** The body for each status. Keys that a schema lacks are dropped. Describe it with `v.description`. */
  output?: Record<number, v.GenericSchema>;
  /** Adds `page` and `per_page`. */
  paged?: Paged;
  /** Adds `order_by`, a column, and `order`, "asc" or "desc". A request may have them either way round. */
  ordered?: Ordered;
  /** Adds the search text `s`. */
  filtered?: Filtered;
  handle(
    context: RequestContext<
      Config,
      Params,
      & Input
      & When<Paged, { page: number; per_page: number }>
      & When<Ordered, { order: "asc" | "desc"; order_by?: string }>
      & When<Filtered, { s?: string }>
    >,
  ): unknown;
}

type Args = Record<string, unknown>;

export interface ActorRouteOptions<Config, Params> extends Guards, Omit<LaunchOptions, "args" | "extras"> {
  summary?: string;
  params?: v.GenericSchema<unknown, Params>;
  /** Answers only when the actor has ended, with its `result`. */
  wait?: boolean;
  /** Gets the checked arguments as `input`. It may return `args` that replace some, and `extras` for the actor. */
  preprocess?(
    context: RequestContext<Config, Params, Args> & { sampleid?: number; objects: SelectedObject[] },
  ): Awaitable<Pick<LaunchOptions, "args" | "extras"> | void>;
}

export type Method = "get" | "post" | "put" | "patch" | "delete";

export type Route =
  | { method: Method; path: string; options: RouteOptions<unknown, unknown, unknown, boolean, boolean, boolean> }
  | { method: "post"; path: string; actor: string; options: ActorRouteOptions<unknown, unknown> };

type AddRoute<Config> = <
  Params = Record<string, string>,
  Input = Nothing,
  Paged extends boolean = false,
  Ordered extends boolean = false,
  Filtered extends boolean = false,
>(path: string, options: RouteOptions<Config, Params, Input, Paged, Ordered, Filtered>) => Route;

export interface RouteBuilder<Config> extends Record<Method, AddRoute<Config>> {
  /** A POST that launches an actor with the request's body as its arguments. It always needs the baton. */
  actor<Params = Record<string, string>>(
    path: string,
    actor: string,
    options?: ActorRouteOptions<Config, Params>,
  ): Route;
}

const COMMON_KEYS = {
  control: "value",
  staff: "value",
  permission: "value",
  summary: "value",
  params: "value",
} as const;

const ROUTE_KEYS: Keys<RouteOptions<unknown, unknown, unknown, boolean, boolean, boolean>> = {
  ...COMMON_KEYS,
  handle: "required",
  input: "value",
  output: "value",
  paged: "value",
  ordered: "value",
  filtered: "value",
};

const ACTOR_ROUTE_KEYS: Keys<ActorRouteOptions<unknown, unknown>> = {
  ...COMMON_KEYS,
  preprocess: "function",
  onStart: "function",
  onSuccess: "function",
  onError: "function",
  onRemove: "function",
  mode: "value",
  wait: "value",
};

function checked(route: Route): Route {
  const keys = "actor" in route ? ACTOR_ROUTE_KEYS : ROUTE_KEYS;
  checkKeys(`The route ${route.method.toUpperCase()} ${route.path}`, route.options, keys);
  return route;
}

export function routeBuilder(): RouteBuilder<unknown> {
  const add = (method: Method): AddRoute<unknown> => (path, options) => checked({ method, path, options } as Route);
  return {
    get: add("get"),
    post: add("post"),
    put: add("put"),
    patch: add("patch"),
    delete: add("delete"),
    actor: (path, actor, options = {}) => checked({ method: "post", path, actor, options } as Route),
  };
}
