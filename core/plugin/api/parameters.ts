import * as v from "valibot";
import type { Hardware } from "../clients/hardware-client.ts";
import { type Awaitable, checkKeys } from "./definition.ts";

export interface StepContext {
  hardware: Hardware;
}

export interface Steps<Value = unknown, Saved = unknown> {
  /** Runs before the actor. What it returns is stored, and given to `after`. */
  before?(value: Value, context: StepContext): Awaitable<Saved>;
  /**
   * Runs after the actor, however that ended, in a fresh sandbox: variables that `before` set are gone by then.
   * `saved` is undefined if `before` did not finish.
   */
  after?(value: Value, context: StepContext & { saved: Saved | undefined }): Awaitable<void>;
}

/** Gives a field steps that run around the actor, whenever the field has a value. */
export function parameter<S extends v.GenericSchema, Saved = undefined>(
  schema: S,
  steps: Steps<NonNullable<v.InferOutput<S>>, Saved>,
): S {
  checkKeys("The parameter", steps, { before: "function", after: "function" });
  return { ...schema, steps };
}

/**
 * A group of beamline parameters, to nest in any actor's schema or in another group. It may be left out.
 *
 * ```ts
 * import { defineParameters, device, parameter, v } from "gimlet";
 *
 * export const beamline = defineParameters("Beamline", {
 *   shutter: parameter(v.optional(device("shutter")), {
 *     before: (name, { hardware }) => hardware.shutter(name).open(),
 *     after: (name, { hardware }) => hardware.shutter(name).close(),
 *   }),
 * });
 * ```
 */
export function defineParameters<Fields extends v.ObjectEntries>(
  title: string,
  fields: Fields,
): v.GenericSchema<
  v.InferInput<v.ObjectSchema<Fields, undefined>> | undefined,
  v.InferOutput<v.ObjectSchema<Fields, undefined>>
> {
  type Group = v.InferInput<v.ObjectSchema<Fields, undefined>>;
  const group = v.pipe(v.strictObject(fields), v.title(title)) as v.GenericSchema<Group>;
  return v.optional(group, () => ({} as Group)) as never;
}
