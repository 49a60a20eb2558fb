// An actor's form: its description, and the check of what was filled in.
import * as v from "valibot";
import type { FieldMessages } from "../../base/errors.ts";
import { byField, problemsOf, type SchemaShape } from "../../base/validation.ts";
import { deepFreeze, isRecord } from "../../base/json.ts";
import { quote, suggest } from "../../base/text.ts";
import type { ActorDefinition, FieldNotes, FormContext, SelectedObject } from "../api/actor.ts";
import type { Awaitable } from "../api/definition.ts";
import { hardwareOf } from "../clients/hardware-client.ts";
import { hostOf } from "../clients/host.ts";
import { estimateOf } from "../clients/scans-client.ts";
import { storageOf } from "../clients/storage-client.ts";
import { choicesOf, deviceProblems, type KnownDevice, unknownKeys, withDefaults } from "./schema-fields.ts";
import { readTargets } from "./typed-targets.ts";

type Args = Record<string, unknown>;

export interface FormCall {
  file: string;
  host: unknown;
  devices: KnownDevice[];
  /** What to add when there is no device of a name. */
  hint: string;
  configLabel: string;
  objects: SelectedObject[];
}

export interface Checked {
  errors: FieldMessages;
  warnings: Record<string, string>;
  calculated: Record<string, unknown>;
  estimate: number | null;
  /** With defaults and calculated values. Undefined unless the fields pass the schema. */
  args?: Record<string, unknown>;
  /** As they were given, with the defaults of this moment. */
  given?: Record<string, unknown>;
}

export function schemaOf(actor: ActorDefinition): v.GenericSchema<Record<string, unknown>> {
  const schema = actor.schema ?? v.object({});
  if (!(schema as SchemaShape).entries || schema.async) throw new Error("An actor's schema must be a v.object({ … }).");
  return schema;
}

export function formContext({ host, objects }: FormCall): FormContext {
  const ask = hostOf(host);
  return {
    objects: deepFreeze(objects),
    hardware: hardwareOf(ask),
    storage: storageOf(ask),
    estimate: estimateOf(ask),
    requester: async () => await ask("caller.requester"),
  };
}

function listed(hook: string, notes: FieldNotes | undefined): FieldMessages {
  if (!isRecord(notes ?? {})) {
    const example = 'such as { length: "Too long" }, or nothing';
    throw new Error(`\`${hook}\` returned ${quote(String(notes))}. It must return messages by field, ${example}.`);
  }
  const given = Object.entries(notes ?? {}).map(([field, note]) => [field, note ? [note].flat().map(String) : []]);
  return Object.fromEntries(given.filter(([, texts]) => texts!.length > 0));
}

/** A default such as a Date would not come back from the queue as it went in. */
function isPlainData(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return typeof value !== "function";
  const plain = Array.isArray(value) || [Object.prototype, null].includes(Object.getPrototypeOf(value));
  return plain && Object.values(value).every(isPlainData);
}

/** The hooks may rely on a field that is still empty. So what they throw, or make of nothing, is left out. */
async function foresee(actor: ActorDefinition, args: Args, context: FormContext): Promise<Partial<Checked>> {
  const isSound = ([, value]: [string, unknown]): boolean =>
    value !== undefined && !/\b(undefined|NaN)\b/.test(typeof value === "object" ? "" : String(value));
  const attempt = (hook: () => Awaitable<object | undefined>): Promise<[string, unknown][]> =>
    Promise.try(hook).then((found) => Object.entries(found ?? {}).filter(isSound), () => []);
  const fields = (schemaOf(actor) as SchemaShape).entries!;
  deepFreeze(args);
  const warnings = await attempt(async () => await warningsOf(actor, args, context));
  return {
    calculated: Object.fromEntries(await attempt(() => actor.calculated?.(args, context))),
    warnings: Object.fromEntries(
      warnings.filter(([field]) => !(field in fields) || args[field] !== undefined),
    ) as never,
  };
}

async function warningsOf(actor: ActorDefinition, args: Args, context: FormContext): Promise<Checked["warnings"]> {
  const warnings = Object.entries(listed("warnings", await actor.warnings?.(args, context)));
  return Object.fromEntries(warnings.map(([field, texts]) => [field, texts.join(" ")]));
}

/** With `partial`, fields that are still empty are no error. */
export async function checkArguments(
  actor: ActorDefinition,
  call: FormCall,
  data: Record<string, unknown>,
  partial = false,
): Promise<Checked> {
  const schema = schemaOf(actor);
  const fields = (schema as SchemaShape).entries!;
  // A client sends calculated values back with the rest. They are known only once they have been computed again.
  const open = (schema as SchemaShape).type === "loose_object";
  const known = open ? data : Object.fromEntries(Object.entries(data).filter(([key]) => Object.hasOwn(fields, key)));
  const given = withDefaults(schema as SchemaShape, known) as Record<string, unknown>;
  const typed = await readTargets(schema, given, call.devices, formContext(call).hardware);
  const parsed = v.safeParse(schema, typed.data);
  const problems = [
    ...typed.problems,
    ...problemsOf(parsed.issues ?? [], schema).filter(({ absent }) => !(partial && absent)),
    ...deviceProblems(schema, parsed.output, call),
  ];
  const strangers = (calculated: object): FieldMessages =>
    byField(
      unknownKeys(open ? schema : { ...schema, type: "object" }, data).filter(({ path }) =>
        !Object.hasOwn(calculated, path[0]!)
      ),
    );
  if (!parsed.success || problems.length) {
    const unknown = partial && actor.calculated ? {} : strangers({});
    const soFar = partial && !problems.length ? await foresee(actor, parsed.output as Args, formContext(call)) : {};
    return { errors: { ...unknown, ...byField(problems) }, warnings: {}, calculated: {}, estimate: null, ...soFar };
  }

  const [args, context] = [deepFreeze(parsed.output), formContext(call)];
  const errors = listed("validate", await actor.validate?.(args, context));
  // The other hooks may rely on what `validate` rules out, so their errors count only when it has passed.
  const attempt = async <T>(hook: () => T): Promise<Awaited<T> | undefined> => {
    try {
      return await hook();
    } catch (error) {
      if (Object.keys(errors).length === 0) throw error;
    }
  };
  const calculated = { ...await attempt(() => actor.calculated?.(args, context)) };
  const warnings = { ...await attempt(() => warningsOf(actor, args, context)) };
  const estimate = await attempt(() => actor.timeEstimate?.(args, context));
  return {
    errors: { ...strangers(calculated), ...errors },
    warnings,
    calculated,
    estimate: typeof estimate === "number" && estimate >= 0 && Number.isFinite(estimate) ? estimate : null,
    args: deepFreeze({ ...args, ...calculated }),
    given: isPlainData(given) ? given : undefined,
  };
}

/** Calculated values may be placed too, and their names are not known until they are computed. */
function checkLayout(actor: ActorDefinition): void {
  const { order = [], groups = {}, ui = {} } = actor.layout ?? {};
  const fields = Object.keys((schemaOf(actor) as SchemaShape).entries!);
  const stranger = [...order, ...Object.values(groups).flat(), ...Object.keys(ui)].find((name) =>
    !fields.includes(name)
  );
  if (stranger === undefined || actor.calculated) return;
  throw new Error(`The layout names ${quote(stranger)}, which is no field. ${suggest(stranger, fields)}`);
}

/** Whether a part of a schema, or a default in it, is worked out anew each time. */
function isComputed(part: unknown): boolean {
  if (typeof part !== "object" || part === null) return false;
  return Object.entries(part).some(([key, inner]) =>
    typeof inner === "function" ? key === "default" || key === "getter" : key !== "~standard" && isComputed(inner)
  );
}

export async function describeActor(actor: ActorDefinition, call: FormCall): Promise<unknown> {
  const { jsonSchemaOf } = await import("../../base/json-schema.ts");
  checkLayout(actor);
  const choices = (type: string): string[] => choicesOf(call.devices, type);
  return {
    title: actor.title,
    description: actor.description,
    tags: actor.tags,
    layout: actor.layout,
    schema: jsonSchemaOf(schemaOf(actor), { draft7: true, choices }),
    presets: typeof actor.presets === "function" ? await actor.presets(formContext(call)) : actor.presets,
    varies: typeof actor.presets === "function" || isComputed(actor.schema),
  };
}
