import * as v from "valibot";
import { followRecords, sampleWarning } from "../actors/built-ins.ts";
import { placeOf } from "../actors/item.ts";
import type { Cleanup } from "../actors/cleanup.ts";
import { type Item, Retries } from "../actors/item.ts";
import { Failure } from "../base/errors.ts";
import type { AppConfig } from "../base/config/app-config.ts";
import { recordOf } from "../base/record.ts";
import { DataCollectionFields, Line } from "../model/records.ts";
import type { DataCollections } from "../people/records/data-collections.ts";
import type { Saving } from "../data/policy/saving.ts";
import type { Store } from "../base/store/store.ts";
import { serialize } from "../base/wire/codec.ts";
import { Suspension } from "../scan/suspension.ts";
import { service, type Services } from "./service.ts";

const MAX_VALUES_CHARACTERS = 1_000_000;

function checkSize(value: unknown, what: string): void {
  if (serialize(value).length <= MAX_VALUES_CHARACTERS) return;
  throw new Failure("too_large", `${what} may hold ${MAX_VALUES_CHARACTERS} characters at most.`);
}

/** Fills in `saving_metadata`. A template that names something which this run lacks is left out. */
function catalogueFields(templates: Record<string, string>, item: Item, additional: object): Record<string, string> {
  const { name, origin, sample, args } = item;
  const known = new Map<string, unknown>([
    ...Object.entries({
      ...args,
      actor: name,
      user: origin.user,
      sampleid: sample?.sampleid,
      sample_name: sample?.name,
    }),
    ...Object.entries({ proposal: origin.session?.proposal, session: origin.session?.session }),
    ...Object.entries(additional).map(([key, value]) => [`metadata_${key}`, value] as const),
  ]);
  const complete = Object.entries(templates)
    .filter(([, template]) => [...template.matchAll(/\{(\w+)\}/g)].every(([, key]) => known.get(key!) !== undefined));
  return Object.fromEntries(complete.map(([field, template]) => [
    field.replace(/^dataset_/, ""),
    template.replace(/\{(\w+)\}/g, (_all, key: string) => String(known.get(key))),
  ]));
}

/** What a running actor tells the agent about itself. */
export function runServices(
  app: AppConfig,
  store: Store,
  cleanup: Cleanup,
  collections: DataCollections,
  saving: Saving,
  suspension: Suspension,
): Services {
  return {
    "run.checkpoint": service({
      only: "actor",
      params: v.unknown(),
      handle: (_params, { signal }) => suspension.pass(signal),
    }),
    "run.begin": service({
      only: "actor",
      params: v.object({
        args: recordOf(v.string(), v.unknown()),
        metatype: v.nullable(Line),
        retries: v.optional(Retries, 0),
        additionalMetadata: v.optional(recordOf(v.string(), v.union([v.string(), v.number()])), {}),
      }),
      async handle({ args, metatype, retries, additionalMetadata }, { run }) {
        const { item } = run!;
        item.args = args;
        run!.retries = retries;
        run!.catalogueFields = catalogueFields(app.saving_metadata, item, additionalMetadata);
        // A caller may have changed the saving on purpose.
        const follows = app.saving.follow_records && metatype !== null && !run!.caller;
        if (item.sample && !follows) item.warning = sampleWarning(item, await saving.view(item.origin));
        if (metatype === null || item.datacollectionid) return;
        if (follows) {
          await followRecords(saving, item);
          item.place = placeOf(await saving.view(item.origin));
        }
        const group = {
          sessionid: item.origin.sessionid,
          sampleid: item.sample?.sampleid ?? null,
          experimenttype: metatype,
        };
        item.datacollectionid = await collections.begin(group, item.objects[0]?.subsampleid ?? null);
      },
    }),
    "run.recordStep": service({
      only: "actor",
      awaited: true,
      params: v.object({ path: v.array(v.union([v.string(), v.number()])) }),
      handle: ({ path }, { run }) => cleanup.record(run!, path),
    }),
    "run.saveForStep": service({
      only: "actor",
      afterAbort: true,
      params: v.object({ step: v.number(), saved: v.unknown() }),
      handle: (
        { step, saved },
        { run },
      ) => (checkSize(saved, "What `before` returns"), cleanup.attach(run!, step, saved)),
    }),
    "run.progress": service({
      only: "actor",
      params: v.object({ fraction: v.pipe(v.number(), v.finite()), message: v.optional(v.string()) }),
      handle({ fraction, message }, { run }) {
        run!.reportsProgress = true;
        run!.report(fraction, message?.slice(0, 1000));
      },
    }),
    "run.set": service({
      only: "actor",
      afterAbort: true,
      params: v.object({ name: v.string(), value: v.optional(v.unknown()) }),
      handle({ name, value }, { run }) {
        const values = { ...run!.item.values, [name]: value };
        try {
          checkSize(values, "The values that an actor sets");
          run!.item.values = values;
        } catch (error) {
          // The actor does not wait for the answer, so its output is the only place to say so.
          run!.tree.print(`[${name} was not set. ${(error as Error).message}]\n`);
        }
      },
    }),
    "run.updateDataCollection": service({
      only: "actor",
      afterAbort: true,
      params: v.strictObject({ ...DataCollectionFields.entries, emit_start: v.optional(v.boolean()) }),
      async handle({ emit_start, ...fields }, { run }) {
        const { datacollectionid, origin } = run!.item;
        if (!datacollectionid) return;
        await store.transaction(() => collections.update(datacollectionid, fields));
        if (emit_start) collections.announce(datacollectionid, origin.sessionid);
      },
    }),
  };
}
