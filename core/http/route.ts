import * as v from "valibot";
import type { Client } from "../people/access/clients.ts";
import { type Origin, originOf } from "../people/access/origin.ts";
import type { Agent } from "../agent/agent.ts";
import { coercePairs, type JsonSchema } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { toJson } from "../base/json.ts";
import { jsonSchemaOf } from "../base/json-schema.ts";
import { withOrderRighted } from "../base/listing.ts";
import { recordOf } from "../base/record.ts";
import { MAX_PUBLIC_BODY_BYTES, readJson } from "./body.ts";
import { jsonInSlices } from "./responses.ts";

/** Who may call a route: anyone, anyone who has logged in, the holder of the baton, or staff. */
export type Access = "public" | "user" | "control" | "staff";

export interface Identity {
  client: Client;
  origin: Origin;
  /** How often Stop had been pressed when the request came. */
  since: number;
  /** Looks the token up anew, for an answer that takes time. It throws once the token is no good. */
  originNow(): Origin;
}

export interface Incoming {
  request: Request;
  /** The address of the other end of the connection. */
  address: string;
}

interface Call<Params, Query, Body> extends Incoming {
  params: Params;
  query: Query;
  body: Body;
}

type Schema<Output> = v.GenericSchema<unknown, Output>;

/** One route of Gimlet's own. Its guards, its checks and its place in the OpenAPI document all come from this. */
export interface Route<A extends Access = Access, Params = unknown, Query = unknown, Body = unknown> {
  method: "get" | "post" | "put" | "patch" | "delete";
  /** In full, with `:name` for a parameter. */
  path: string;
  summary: string;
  access: A;
  params?: Schema<Params>;
  query?: Schema<Query>;
  body?: Schema<Body>;
  /** The media type of a body that is not JSON, which the route reads itself. */
  upload?: string;
  /** The body of a success: a schema of JSON, or else the media type. */
  output: v.GenericSchema | string;
  /** Keeps a frequent or private change out of the audit log. */
  quiet?: boolean;
  /** It may make things safe, so its answer waits for nothing to be stored. */
  urgent?: boolean;
  handle(call: Call<Params, Query, Body> & (A extends "public" ? Partial<Identity> : Identity)): unknown;
}

export function route<A extends Access, Params, Query, Body>(definition: Route<A, Params, Query, Body>): Route {
  return definition as unknown as Route;
}

export const Message = v.object({ message: v.string() });
export const Anything = recordOf(v.string(), v.unknown());
export const Wait = v.object({ wait: v.optional(v.boolean(), false) });

export function rowsOf(row: v.GenericSchema): v.GenericSchema {
  return v.object({ total: v.number(), rows: v.array(row) });
}

export function identityOf(agent: Agent, token: string | undefined): Identity | undefined {
  const { clients, blsessions } = agent;
  const client = token === undefined ? undefined : clients.byToken(token);
  function originNow(): Origin {
    const { origin } = identityOf(agent, token) ?? {};
    if (!origin) throw new Failure("unauthenticated", "The token has been revoked, or has expired. Log in again.");
    return origin;
  }
  return client && { client, origin: originOf(client, blsessions), since: agent.gate.stops, originNow };
}

export function identify(agent: Agent, request: Request): Identity | undefined {
  const token = /^Bearer +(\S+)$/i.exec(request.headers.get("authorization") ?? "")?.[1];
  const identity = identityOf(agent, token);
  if (identity) agent.baton.touch(identity.client);
  return identity;
}

/** Returns who is asking, or throws why they may not. */
export function guard(agent: Agent, request: Request, access: Exclude<Access, "public">): Identity {
  const identity = identify(agent, request);
  if (!identity) {
    const sent = request.headers.has("authorization") ? "The token is wrong, revoked or expired" : "There is no token";
    throw new Failure("unauthenticated", `${sent}. Log in, and send the header "Authorization: Bearer <token>".`);
  }
  if (access === "staff" && !identity.origin.staff) throw new Failure("denied", "Only staff may do this.");
  if (access === "control") agent.baton.require(identity.client);
  return identity;
}

/** What is noted of a request. Secrets are left out. */
export function auditDetail(body: unknown): string {
  const text = toJson(body && { ...body, password: undefined });
  return text === "{}" || text === "null" ? "" : text;
}

/** Makes the handler of a route, which takes the request and the texts of its path parameters. */
export function serve(
  agent: Agent,
  definition: Route,
): (incoming: Incoming, texts: Record<string, string>) => Promise<Response> {
  const { method, access, quiet, urgent } = definition;
  const schemas: Partial<Record<"params" | "query", JsonSchema>> = {};
  const typed = (part: "params" | "query", pairs: Iterable<[string, string]>): Record<string, unknown> =>
    coercePairs(schemas[part] ??= jsonSchemaOf(definition[part]!), pairs);

  return async (incoming, texts) => {
    const { request } = incoming;
    const url = new URL(request.url);
    const identity = access === "public" ? identify(agent, request) : guard(agent, request, access);
    const params = definition.params && v.safeParse(definition.params, typed("params", Object.entries(texts)));
    if (params?.success === false) throw new Failure("missing", `There is nothing at ${url.pathname.slice(0, 200)}.`);
    const asked = definition.query && typed("query", url.searchParams);
    const righted = schemas.query?.properties?.order_by ? withOrderRighted(asked!) : asked;
    const query = definition.query && parseOrRefuse(definition.query, righted, "The query is not valid");
    const given = definition.body && await readJson(request, identity ? undefined : MAX_PUBLIC_BODY_BYTES);
    const body = definition.body && parseOrRefuse(definition.body, given, "The request is not valid");
    // The baton may have changed hands while a slow body came in.
    if (access === "control") agent.baton.require(identity!.client);

    const answer = await definition.handle({ ...incoming, ...identity!, params: params?.output, query, body });
    const response = answer instanceof Response ? answer : await jsonInSlices(answer);
    if (method === "get") return response;
    if (identity && !quiet) {
      agent.audit.note(identity.origin.user, `${request.method} ${url.pathname}`, auditDetail(body));
    }
    // What was asked has been done, so a store that fails now does not fail the request.
    if (!urgent) await agent.store.tryFlush();
    return response;
  };
}
