import * as v from "valibot";
import type { ActorFile } from "../../actors/plugin-folders.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows } from "../../base/listing.ts";
import { recordOf } from "../../base/record.ts";
import { quote, suggest } from "../../base/text.ts";
import { Line } from "../../model/records.ts";
import {
  actorRow,
  describeActors,
  type DescribedActor,
  indexActors,
  type IndexedActor,
} from "../../submissions/actor-index.ts";
import { ActorRow, Verdict } from "../answers.ts";
import { RECORD_FORMS } from "../daiquiri/client-forms.ts";
import { formView } from "../form-view.ts";
import { Anything, Message, type Route, route, rowsOf } from "../route.ts";

const Named = v.object({ name: v.string() });

function viewOf({ schema, url, description, error }: DescribedActor): Record<string, unknown> {
  return description ? formView(schema, url, description) : { exception: error, traceback: error };
}

export function formRoutes(agent: Agent): Route[] {
  const { folders, forms, launcher } = agent;

  async function find(name: string): Promise<IndexedActor> {
    const actors = await indexActors(agent);
    const found = actors.find(({ schema }) => schema === name);
    if (found) return found;
    throw new Failure(
      "missing",
      `There is no form ${quote(name)}. ${suggest(name, actors.map(({ schema }) => schema))}`,
    );
  }

  async function fileOf(name: string): Promise<ActorFile> {
    const { component, actor } = await find(name);
    return folders.actor(component, actor);
  }

  return [
    route({
      method: "get",
      path: "/api/actors",
      summary: "Every actor. With `load=false` none is loaded, so titles and errors are left out",
      access: "user",
      query: v.object({ load: v.optional(v.boolean(), true) }),
      output: rowsOf(ActorRow),
      async handle({ origin, query }) {
        const actors = await indexActors(agent);
        return allRows(
          (query.load ? await describeActors(agent, actors, origin) : actors as DescribedActor[]).map(actorRow),
        );
      },
    }),
    route({
      method: "get",
      path: "/api/schema",
      summary: "Every actor's form, and those of samples and data collections, by name",
      access: "user",
      output: recordOf(v.string(), Anything),
      async handle({ origin }) {
        const actors = await describeActors(agent, await indexActors(agent), origin);
        return { ...RECORD_FORMS, ...Object.fromEntries(actors.map((actor) => [actor.schema, viewOf(actor)])) };
      },
    }),
    route({
      method: "get",
      path: "/api/schema/:name",
      summary: "One form: JSON Schema with hints beside it, or `exception` if the actor does not load",
      access: "user",
      params: Named,
      output: Anything,
      async handle({ params: { name }, origin }) {
        const isActor = (await indexActors(agent)).some(({ schema }) => schema === name);
        if (!isActor && Object.hasOwn(RECORD_FORMS, name)) return RECORD_FORMS[name];
        return viewOf((await describeActors(agent, [await find(name)], origin))[0]!);
      },
    }),
    route({
      method: "post",
      path: "/api/schema/validate/:name",
      summary: "Check a form that may be half filled",
      access: "user",
      quiet: true,
      params: Named,
      body: v.object({ data: v.optional(Anything, {}) }),
      output: Verdict,
      async handle({ params, body, origin }) {
        // Whoever fills in a form is about to scan.
        agent.writer.warmUp();
        const { args, objects } = launcher.select(body.data, origin);
        const { errors, warnings, calculated, estimate } = await forms.check(
          await fileOf(params.name),
          origin,
          args,
          objects,
          true,
        );
        return { errors, warnings, calculated, time_estimate: estimate };
      },
    }),
    route({
      method: "post",
      path: "/api/schema/preset/:name",
      summary: "Save a form's values as a preset",
      access: "user",
      params: Named,
      body: v.object({
        preset: v.pipe(Line, v.trim(), v.nonEmpty("Give the preset a name.")),
        data: Anything,
        replace: v.optional(v.pipe(v.boolean(), v.description("False refuses a name that is in use")), true),
      }),
      output: Message,
      async handle({ params, body, origin }) {
        const file = await fileOf(params.name);
        if (!body.replace && Object.hasOwn((await forms.describe(file, origin)).presets, body.preset)) {
          const taken = `There is a preset named ${body.preset} already.`;
          throw new Failure("conflict", `${taken} Choose another name, or replace it.`, { preset: [taken] });
        }
        await forms.savePreset(file, origin, body.preset, launcher.select(body.data, origin).args);
        return { message: "The preset is saved." };
      },
    }),
    route({
      method: "delete",
      path: "/api/schema/preset/:name",
      summary: "Remove a saved preset",
      access: "user",
      params: Named,
      query: v.object({ preset: v.string() }),
      output: Message,
      handle: async (
        { params, query, origin },
      ) => (forms.removePreset(await fileOf(params.name), origin, query.preset), { message: "Removed." }),
    }),
  ];
}
