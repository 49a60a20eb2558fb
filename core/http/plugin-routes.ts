// The routes of plugins. They are looked up at each request, since a plugin may have changed since the last.
import * as v from "valibot";
import type { Agent } from "../agent/agent.ts";
import { coercePairs } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { allRows } from "../base/listing.ts";
import { quote, suggest } from "../base/text.ts";
import type { Asker } from "../actors/components/components.ts";
import { actorPath, matchPath, type RouteDescription, type Surface } from "../actors/components/description.ts";
import { viewFor } from "../actors/item.ts";
import { BINARY_TYPES } from "../plugin/api/routes.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { actorRow, describeActors, indexActors } from "../submissions/actor-index.ts";
import { readJson } from "./body.ts";
import { jsonInSlices, respond } from "./responses.ts";
import { auditDetail, guard, type Identity } from "./route.ts";
import { actorCall, checkGuards } from "../submissions/submission.ts";

const Reply = v.object({
  status: v.pipe(v.number(), v.integer(), v.minValue(200), v.maxValue(599)),
  body: v.optional(v.unknown()),
  type: v.optional(v.picklist(BINARY_TYPES)),
});

export function askerOf({ baton }: Agent, { client, origin, since }: Identity): Asker {
  return { origin, since, requireControl: () => baton.require(client) };
}

function matching({ routes }: Surface, method: string, segments: string[]): RouteDescription[] {
  return routes.filter((route) => route.method === method && matchPath(route.path, segments));
}

/** One request below a component's base URL. */
class PluginRequest {
  #url: URL;
  #body?: Promise<Record<string, unknown>>;

  constructor(private readonly agent: Agent, private readonly request: Request, private readonly identity: Identity) {
    this.#url = new URL(request.url);
  }

  async answer(): Promise<Response> {
    const { components } = this.agent;
    const method = this.request.method.toLowerCase();
    const [base = "", ...segments] = this.#segments();
    const surface = await components.find("baseUrl", base);
    if (!surface) {
      const bases = (await components.surfaces()).map(({ baseUrl }) => baseUrl);
      throw new Failure(
        "missing",
        `There is no route ${this.#name()}, and no component ${quote(base)}. ${suggest(base, bases)}`,
      );
    }
    const own = matching(surface, method, segments).length
      ? await this.#ownRoute(surface.name, method, segments)
      : undefined;
    if (own) return own;
    if (method === "get" && segments.length === 0) return await this.#listActors(surface);
    const [actor = ""] = segments;
    const isActor = this.agent.folders.actorNames(surface.name).includes(actor);
    if (
      method === "post" && segments.length === 1 && actorPath(surface, actor) === `/${actor}` &&
      (isActor || !surface.broken)
    ) {
      return await this.#launch(surface, actor);
    }
    const other = surface.routes.find((route) => route.method !== method && matchPath(route.path, segments))?.method ??
      (isActor && segments.length === 1 && method !== "post" ? "post" : undefined);
    const hint = other ? `That path takes ${other.toUpperCase()}.` : "/api/docs lists those that there are.";
    throw surface.broken ?? new Failure("missing", `There is no route ${this.#name()}. ${hint}`);
  }

  #name(): string {
    return `${this.request.method} ${this.#url.pathname.slice(0, 200)}`;
  }

  #segments(): string[] {
    try {
      return this.#url.pathname.replace(/\/$/, "").split("/").slice(2).map(decodeURIComponent);
    } catch {
      throw new Failure("invalid", "The path has a % that is no escape.");
    }
  }

  #json(): Promise<Record<string, unknown>> {
    return this.#body ??= readJson(this.request);
  }

  #note(body: unknown): void {
    if (this.request.method !== "GET") {
      this.agent.audit.note(this.identity.origin.user, this.#name(), auditDetail(body));
    }
  }

  async #listActors({ name }: Surface): Promise<Response> {
    const actors = (await indexActors(this.agent)).filter(({ component, url }) =>
      component === name && url !== undefined
    );
    const described = await describeActors(this.agent, actors, this.identity.origin);
    return await jsonInSlices(allRows(described.map(actorRow)));
  }

  async #launch({ name }: Surface, actorName: string): Promise<Response> {
    const { baton, folders, launcher } = this.agent;
    const { client, origin } = this.identity;
    baton.require(client);
    const [actor, body] = [folders.actor(name, actorName), await this.#json()];
    const selection = launcher.select(body, origin);
    const mode = selection.enqueue ? "append" : "next";
    const prepared = await launcher.prepare(actor, selection, origin, { mode });
    // The baton may have changed hands during the check.
    baton.require(client);
    const { uid } = await launcher.add(prepared, this.identity.since);
    this.#note(body);
    return await this.#launched(uid, false);
  }

  async #launched(uid: string, alwaysWait: boolean): Promise<Response> {
    const wait = alwaysWait ||
      coercePairs({ additionalProperties: { type: "boolean" } }, this.#url.searchParams).wait === true;
    return await jsonInSlices(
      wait ? viewFor(await this.agent.queue.ended(uid, this.request.signal), this.identity.originNow()) : { uid },
    );
  }

  /** Undefined if the path fits no route's types. The routes and guards are those of the version that answers. */
  async #ownRoute(name: string, method: string, segments: string[]): Promise<Response | undefined> {
    const { components } = this.agent;
    const asker = askerOf(this.agent, this.identity);
    using loaded = await components.load(name);
    for (const route of matching(loaded.surface, method, segments)) {
      checkGuards(route, asker);
      const given = method === "get" || method === "delete"
        ? coercePairs(route.input, this.#url.searchParams)
        : await this.#json();
      const call = route.actor ? await actorCall(this.agent, name, route.actor, given, asker.origin) : { input: given };
      const params = coercePairs(route.params, matchPath(route.path, segments)!);
      const index = loaded.surface.routes.indexOf(route);
      const answer = await loaded.call("component.request", { ...call, index, params }, asker);
      if (answer === undefined) continue;
      const { status, body, type } = parseAnswer(Reply, answer, `The answer of ${name} is not valid`);
      if (status < 400) this.#note(given);
      if (route.actor) return await this.#launched(String((body as { uid: unknown })?.uid), route.wait ?? false);
      if (!type) return await jsonInSlices(body, status);
      return respond(
        body instanceof Uint8Array ? body as BodyInit : String(body),
        type.startsWith("text/") ? `${type}; charset=utf-8` : type,
        status,
      );
    }
  }
}

export function answerPluginRequest(agent: Agent, request: Request): Promise<Response> {
  return new PluginRequest(agent, request, guard(agent, request, "user")).answer();
}
