import * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { parseOrRefuse, type SchemaShape } from "../../base/validation.ts";
import { deepFreeze } from "../../base/json.ts";
import { ORDERING, PAGING, SEARCH, withOrderRighted } from "../../base/listing.ts";
import { quote, suggest } from "../../base/text.ts";
import type { SelectedObject } from "../api/actor.ts";
import type { ComponentContext } from "../api/component-context.ts";
import type { ComponentDefinition } from "../api/component.ts";
import { Reply, type RequestContext, type Route, routeBuilder } from "../api/routes.ts";
import { actorsOf } from "../clients/actors-client.ts";
import { alertsOf } from "../clients/alerts-client.ts";
import { dataFilesOf } from "../clients/data-files-client.ts";
import { hardwareOf } from "../clients/hardware-client.ts";
import { hostOf } from "../clients/host.ts";
import { metadataOf } from "../clients/metadata-client.ts";
import { savingOf } from "../clients/saving-client.ts";
import { scanFeedOf } from "../clients/scans-client.ts";
import { storageOf } from "../clients/storage-client.ts";
import type { Loader } from "./loader.ts";
import { checkSettings } from "./settings.ts";

type Config = Record<string, unknown>;
type Request = RequestContext<Config, unknown, never>;

interface UserCall {
  host: unknown;
  user: { name: string; staff: boolean; permissions: string[] };
  session: Request["session"];
}

interface RequestCall extends UserCall {
  index: number;
  params: unknown;
  input: Config;
  /** For an actor: its arguments as they were sent, what they apply to, and the mode that the request asked for. */
  given?: Config;
  selection?: { sampleid?: number; objects: SelectedObject[] };
  mode?: "append" | "next";
}

/** A route's own input with the common parameters that it asked for. Unknown keys are dropped. */
function inputOf(route: Route): v.GenericSchema | undefined {
  if ("actor" in route) return undefined;
  const { input, paged, ordered, filtered } = route.options;
  if (!paged && !ordered && !filtered) return input;
  const common = { ...paged && PAGING, ...ordered && ORDERING, ...filtered && SEARCH } as v.ObjectEntries;
  const entries = (input as SchemaShape | undefined)?.entries as v.ObjectEntries | undefined;
  if ((input as SchemaShape | undefined)?.pipe) return v.intersect([input!, v.object(common)]);
  return v.object({ ...entries, ...common });
}

async function describeRoutes(routes: Route[]): Promise<unknown[]> {
  const { jsonSchemaOf } = await import("../../base/json-schema.ts");
  return routes.map((route) => {
    const { summary, control, staff, permission, params } = route.options;
    const input = inputOf(route);
    const output = Object.entries("actor" in route ? {} : route.options.output ?? {});
    return {
      ...{ method: route.method, path: route.path, summary, control, staff, permission },
      ..."actor" in route ? { actor: route.actor, wait: route.options.wait } : {},
      params: params && jsonSchemaOf(params),
      input: input && jsonSchemaOf(input),
      output: Object.fromEntries(output.map(([status, schema]) => [status, jsonSchemaOf(schema, { output: true })])),
    };
  });
}

function marshal(route: Route & { options: { output?: Record<number, v.GenericSchema> } }, answer: unknown): Reply {
  const { status, body, type } = answer instanceof Reply ? answer : new Reply(200, answer);
  if (body instanceof Response) throw new Error("A handler cannot return a Response. Return reply(status, body).");
  const schema = type ? undefined : route.options.output?.[status];
  const name = `${route.method.toUpperCase()} ${route.path || "/"}`;
  if (!schema && !type && route.options.output && status < 400) {
    throw new Failure("failed", `${name} answered with status ${status}, which its \`output\` does not declare.`);
  }
  try {
    return new Reply(status, schema ? parseOrRefuse(schema, body, `${name} broke its own output schema`) : body, type);
  } catch (error) {
    throw new Failure("failed", (error as Error).message);
  }
}

export function componentHandlers(loader: Loader): Record<string, (call: never) => unknown> {
  let component: ComponentDefinition;
  let config: Config;
  let routes: Route[];

  function contextOf(remote: unknown): ComponentContext<Config> {
    const host = hostOf(remote);
    return {
      config,
      hardware: hardwareOf(host),
      saving: savingOf(host),
      metadata: metadataOf(host),
      scans: scanFeedOf(host),
      files: dataFilesOf(host),
      storage: storageOf(host),
      actors: actorsOf(host),
      alerts: alertsOf(host),
      emit: async (event, payload) => await host("component.emit", { event, payload }),
      call: async (name, method, input) => await host("component.call", { name, method, input }),
    };
  }

  function requestOf({ host, user, session }: UserCall, params: unknown, input: unknown): Request {
    const can = (permission: string): boolean => user.staff || user.permissions.includes(permission);
    return {
      ...contextOf(host),
      params,
      input: input as never,
      session,
      user: { name: user.name, staff: user.staff, can },
    };
  }

  async function request(call: RequestCall): Promise<Reply | undefined> {
    const route = routes[call.index]!;
    const params = v.safeParse(route.options.params ?? v.unknown(), call.params);
    if (!params.success) return undefined;
    if ("actor" in route) {
      const { preprocess, mode, onStart, onSuccess, onError, onRemove } = route.options;
      const context = requestOf(call, params.output, call.input);
      const { args, extras } = await preprocess?.({ ...context, ...call.selection! }) ?? {};
      const options = {
        args: { ...call.selection, ...call.given, ...args },
        extras,
        mode: call.mode ?? mode,
        onStart,
        onSuccess,
        onError,
        onRemove,
      };
      return new Reply(200, { uid: await context.actors.launch(route.actor, options) });
    }
    const given = route.options.ordered ? withOrderRighted(call.input) : call.input;
    const input = parseOrRefuse(inputOf(route) ?? v.object({}), given, "The request is not valid");
    return marshal(route, await route.options.handle(requestOf(call, params.output, input)));
  }

  return {
    "component.load": async (call: { file: string; config: Config }) => {
      component = await loader.load("component", call.file);
      const { value, problems } = checkSettings(component.config, call.config, [], ["permissions", "limits", "actors"]);
      config = deepFreeze(value as Config);
      const keys = Object.keys((component.config as SchemaShape | undefined)?.entries ?? config ?? {});
      const stranger = component.exportConfig?.find((key) => !keys.includes(key) && !(key in Object(config)));
      if (stranger !== undefined) {
        throw new Error(`exportConfig names ${quote(stranger)}, which the config lacks. ${suggest(stranger, keys)}`);
      }
      routes = component.routes?.(routeBuilder() as never) ?? [];
      return {
        problems,
        baseUrl: component.baseUrl,
        namespace: component.namespace,
        actors: component.actors,
        exported: Object.fromEntries((component.exportConfig ?? []).map((key) => [key, config[key]])),
        routes: await describeRoutes(routes),
        events: Object.keys(component.on ?? {}),
        methods: Object.keys(component.methods ?? {}),
        hasSetup: component.setup !== undefined,
      };
    },
    "component.setup": async ({ host }: UserCall) => void await component.setup?.(contextOf(host)),
    "component.request": request,
    "component.event": (call: UserCall & { event: string; payload: unknown }) =>
      component.on![call.event]!(call.payload, requestOf(call, {}, call.payload)),
    "component.method": (call: { host: unknown; method: string; input: unknown }) =>
      component.methods![call.method]!(call.input, contextOf(call.host)),
  };
}
