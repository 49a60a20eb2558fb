import * as v from "valibot";
import type { Origin } from "../people/access/origin.ts";
import { ItemView } from "../actors/item.ts";
import { Envelope } from "../actors/launcher.ts";
import type { Agent } from "../agent/agent.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { VERSION } from "../base/self.ts";
import { jsonSchemaOf } from "../base/json-schema.ts";
import type { RouteDescription, Surface } from "../actors/components/description.ts";
import { BINARY_TYPES, ErrorReply } from "../plugin/api/routes.ts";
import { describeActors, type DescribedActor, indexActors } from "../submissions/actor-index.ts";
import { ActorRow } from "./answers.ts";
import { type Access, type Route, rowsOf, Wait } from "./route.ts";

/** A route of ours or of a plugin, in the terms that the document and the reference page need. */
export interface Operation {
  method: string;
  path: string;
  tag: string;
  summary?: string;
  access: Access[];
  permission?: string;
  params?: JsonSchema;
  query?: JsonSchema;
  body?: JsonSchema;
  upload?: string;
  /** By status: a schema of JSON, or else media types. */
  output: Record<string, JsonSchema | readonly string[]>;
}

function coreOperation({ method, path, summary, access, params, query, body, upload, output }: Route): Operation {
  return {
    ...{ method, path, summary, upload, access: [access], tag: path.split("/")[2]?.replace(/\..*/, "") ?? "health" },
    ...{
      params: params && jsonSchemaOf(params),
      query: query && jsonSchemaOf(query),
      body: body && jsonSchemaOf(body),
    },
    output: { 200: typeof output === "string" ? [output] : jsonSchemaOf(output, { output: true }) },
  };
}

function launching(actor: DescribedActor | undefined): Pick<Operation, "query" | "body" | "output"> {
  const { properties, required } = actor?.description?.schema ?? {};
  return {
    query: jsonSchemaOf(Wait),
    body: { type: "object", required, properties: { ...properties, ...jsonSchemaOf(Envelope).properties } },
    output: { 200: jsonSchemaOf(v.union([ItemView, v.object({ uid: v.string() })]), { output: true }) },
  };
}

function pluginOperations({ name: tag, baseUrl, routes }: Surface, actors: DescribedActor[]): Operation[] {
  const own = routes.map((route: RouteDescription): Operation => {
    const { method, summary, permission, params, input, actor, staff, control } = route;
    const access: Access[] = [...staff ? ["staff" as const] : [], ...control || actor ? ["control" as const] : []];
    const output = Object.keys(route.output).length ? route.output : { "2XX": ["application/json", ...BINARY_TYPES] };
    return {
      ...{
        method,
        path: `/api/${baseUrl}${route.path}`,
        tag,
        summary,
        permission,
        params,
        access: access.length ? access : ["user"],
      },
      ...actor
        ? launching(actors.find((known) => known.actor === actor))
        : { [method === "get" || method === "delete" ? "query" : "body"]: input, output },
    };
  });
  const launches = actors.filter(({ url }) => url !== undefined).map((actor): Operation => {
    const summary = actor.description?.description ?? actor.description?.title ?? `Run ${actor.actor}`;
    return { method: "post", path: `/api${actor.url}`, tag, summary, access: ["control"], ...launching(actor) };
  });
  const list: Operation = {
    ...{ method: "get", path: `/api/${baseUrl}`, tag, summary: `The actors of ${tag}`, access: ["user"] },
    output: { 200: jsonSchemaOf(rowsOf(ActorRow)) },
  };
  const all = [...own, ...launches, list];
  return all.filter((a) => all.find((b) => a.method === b.method && a.path === b.path) === a);
}

/** Gimlet's own routes, and for someone who has logged in the plugins' too. */
export async function operationsOf(agent: Agent, routes: Route[], origin: Origin | undefined): Promise<Operation[]> {
  const core = routes.map(coreOperation);
  if (!origin) return core;
  const surfaces = await agent.components.surfaces();
  const actors = await describeActors(agent, await indexActors(agent, surfaces), origin);
  return [
    ...core,
    ...surfaces.flatMap((surface) =>
      pluginOperations(surface, actors.filter(({ component }) => component === surface.name))
    ),
  ];
}

function parametersOf({ path, params, query }: Operation): object[] {
  const inPath = [...path.matchAll(/:(\w+)/g)].map(([, name]) => (
    { name, in: "path", required: true, schema: params?.properties?.[name!] ?? { type: "string" } }
  ));
  const inQuery = Object.entries(query?.properties ?? {}).map(([name, schema]) => (
    { name, in: "query", required: query!.required?.includes(name) ?? false, schema }
  ));
  return [...inPath, ...inQuery];
}

function responseOf(output: Operation["output"][string]): object {
  if (Array.isArray(output)) {
    return { description: "Success", content: Object.fromEntries(output.map((type) => [type, {}])) };
  }
  const schema = output as JsonSchema;
  return { description: schema.description ?? "The answer", content: { "application/json": { schema } } };
}

export function openApiDocument(operations: Operation[], beamline: string): object {
  const paths: Record<string, Record<string, object>> = {};
  const error = { $ref: "#/components/responses/Error" };
  for (const operation of operations) {
    const { method, path, tag, summary, access, permission, body, upload, output } = operation;
    // A plugin's own error shape does not replace ours: the guards answer with ours.
    const own = Object.entries(output).map(([status, shape]) => [
      status,
      responseOf(
        Number(status) >= 400
          ? {
            description: (shape as JsonSchema).description,
            anyOf: [shape as JsonSchema, { $ref: "#/components/schemas/Error" }],
          }
          : shape,
      ),
    ]);
    (paths[path.replace(/:(\w+)/g, "{$1}")] ??= {})[method] = {
      summary,
      tags: [tag],
      security: access.includes("public") ? [] : [{ bearer: [] }],
      "x-access": access,
      "x-permission": permission,
      parameters: parametersOf(operation),
      requestBody: upload ? { required: true, content: { [upload]: { schema: { type: "string" } } } } : body &&
        { required: Boolean(body.required?.length), content: { "application/json": { schema: body } } },
      responses: { ...Object.fromEntries(own), "4XX": error, "5XX": error },
    };
  }
  return {
    openapi: "3.1.0",
    info: { title: `Gimlet at ${beamline}`, version: VERSION },
    paths,
    components: {
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
      schemas: { Error: jsonSchemaOf(ErrorReply) },
      responses: { Error: responseOf({ $ref: "#/components/schemas/Error" }) },
    },
  };
}
