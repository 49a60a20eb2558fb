import type * as v from "valibot";
import type { DataFiles } from "../clients/data-files-client.ts";
import type { Hardware } from "../clients/hardware-client.ts";
import type { DataCollectionFields, Metadata } from "../clients/metadata-client.ts";
import type { Saving } from "../clients/saving-client.ts";
import type { ScanMetadata } from "../clients/scan-metadata.ts";
import type { Estimate, Scan, Scans } from "./scans.ts";
import type { Storage } from "../clients/storage-client.ts";
import { type Awaitable, branded, type Keys } from "./definition.ts";

/** A point or region that is selected on the sample image. Lengths are in nanometres, as in ISPyB. */
export interface SelectedObject {
  subsampleid?: number;
  type?: string;
  x: number;
  y: number;
  x2?: number | null;
  y2?: number | null;
}

/** What the hooks of a form get. They may read the hardware, and cannot move it. */
export interface FormContext {
  objects: readonly SelectedObject[];
  hardware: Hardware;
  storage: Storage;
  estimate: Estimate;
  /** For whom it runs, with the proposal of the beamline session that they have selected. */
  requester(): Promise<{ name: string; staff: boolean; proposal?: string }>;
}

export type Frozen<T> = T extends (...args: never[]) => unknown ? T
  : T extends object ? { readonly [K in keyof T]: Frozen<T[K]> }
  : T;

export interface Called<Result> {
  result: Result;
  /** Those of the actors that it has called are among them. */
  scans: Scan[];
  /** Why it has skipped itself, or null. */
  skipped: string | null;
}

export interface ActorContext<Args = Record<string, unknown>, Extras = Record<string, unknown>> extends FormContext {
  args: Frozen<Args>;
  /** What the component that launched the actor has added, functions included. */
  extras: Extras;
  /** What the site's controls session shares. */
  controls: Record<string, unknown>;
  scans: Scans;
  scanMetadata: ScanMetadata;
  saving: Saving;
  metadata: Metadata;
  files: DataFiles;
  /** Aborts when the actor is told to stop. It then has a second to end. */
  signal: AbortSignal;
  actors: {
    /** Runs another actor, as `align` or `folder/name`, with this one's devices and user. It throws if that fails. */
    run<Result = Record<string, unknown>>(actor: string, args?: Record<string, unknown>): Promise<Called<Result>>;
  };
  /**
   * Waits for an answer from whoever has the baton, which without a `schema` is true or false. After `timeout` seconds
   * it gives the `default`, and throws if there is none.
   */
  ask<Answer = boolean>(
    text: string,
    options?: { schema?: v.GenericSchema<unknown, Answer>; timeout?: number; default?: NoInfer<Answer> },
  ): Promise<Answer>;
  /** Tells people, through the console and the site's alerts, and goes on. */
  notify(text: string): void;
  /** Ends the actor as skipped. That is no failure, so the queue or the caller goes on. */
  skip(reason: string): never;
  /** Whether the devices are the stand-ins of a dry run. */
  dryRun: boolean;
  /** Waits, and throws if the actor is aborted meanwhile. */
  sleep(seconds: number): Promise<void>;
  /** Waits while the beamline is suspended. Scans do so by themselves, so call it in a loop of your own. */
  checkpoint(): Promise<void>;
  /** Reports how far the actor is, from 0 to 1. */
  progress(fraction: number, message?: string): void;
  /** Sets a value for the component's callbacks. The name of an argument is refused. */
  set(name: string, value: unknown): void;
  /** Describes this run. `emit_start` then tells the API's clients that its processing can begin. */
  updateDataCollection(fields: DataCollectionFields & { emit_start?: boolean }): Promise<void>;
}

/** Messages by field name. One under `schema` concerns the whole form. */
export type FieldNotes = Record<string, string | string[] | undefined | false>;

type Presets<Input> = Record<string, Partial<Input>>;
type Hook<Args, Result> = (args: Frozen<Args>, context: FormContext) => Awaitable<Result>;
type AnyObject = v.GenericSchema<Record<string, unknown>>;
type Nothing = Record<never, never>;

export interface ActorDefinition<
  Input = Record<string, unknown>,
  Args = Input,
  Calculated = Nothing,
  Extras = Record<string, unknown>,
  Saved = unknown,
> {
  title?: string;
  description?: string;
  tags?: string[];
  /** The arguments: a `v.object`. Without it the actor takes none. */
  schema?: v.GenericSchema<Input, Args>;
  /** Checks and types `extras`. */
  extras?: v.GenericSchema<unknown, Extras>;
  /** The experiment type of its data collection, "experiment" by default. With null, none is recorded. */
  metatype?: string | null;
  /** Each key can be used as `{metadata_<key>}` in the site's `saving_metadata`. */
  additionalMetadata?: Record<string, string | number>;
  /** How often it is run again after a failure, each time after its clean-up. */
  retries?: number;
  /** Logs each validation of the form. */
  debug?: boolean;
  /** The order of the form's fields, their groups by title, and hints for a client's widgets by field. */
  layout?: { order?: string[]; groups?: Record<string, string[]>; ui?: Record<string, Record<string, unknown>> };
  presets?: Presets<NoInfer<Input>> | ((context: FormContext) => Awaitable<Presets<NoInfer<Input>>>);
  /** Keeps a preset in the plugin's own way. Without it, Gimlet keeps it. */
  savePreset?(name: string, data: Partial<Input>, context: FormContext): Awaitable<void>;
  /** Errors, which block submission. */
  validate?: Hook<Args, FieldNotes | undefined>;
  /** This and `calculated` are also asked while the form is only partly filled in. What they throw then is ignored. */
  warnings?: Hook<Args, FieldNotes | undefined>;
  /** Shown in the form, and computed again for `args` when the actor runs. */
  calculated?: Hook<Args, Calculated>;
  /** In seconds. */
  timeEstimate?: Hook<Args, number | null | undefined>;
  /** Runs before anything else of the actor. What it returns is stored, and given to `after`. */
  before?(context: { args: Frozen<Args>; hardware: Hardware }): Awaitable<Saved>;
  /**
   * Runs last, however the actor ended, even after a crash of the agent. It has a sandbox of its own, so variables
   * that `before` and `run` set are not there. `saved` is undefined if `before` did not finish.
   */
  after?(context: { args: Frozen<Args>; hardware: Hardware; saved: Saved | undefined }): Awaitable<void>;
  run(context: ActorContext<Omit<Args, keyof Calculated> & Calculated, Extras>): unknown;
}

const KEYS: Keys<ActorDefinition> = {
  run: "required",
  before: "function",
  after: "function",
  savePreset: "function",
  validate: "function",
  warnings: "function",
  calculated: "function",
  timeEstimate: "function",
  title: "value",
  description: "value",
  tags: "value",
  schema: "value",
  extras: "value",
  metatype: "value",
  additionalMetadata: "value",
  debug: "value",
  retries: "value",
  layout: "value",
  presets: "value",
};

/**
 * Defines an actor: a job with a form, a route and a place in the queue. Export it as the file's default.
 *
 * ```ts
 * import { defineActor, device, v } from "gimlet";
 *
 * export default defineActor({
 *   schema: v.object({ motor: device("motor"), to: v.number() }),
 *   run: ({ args, hardware }) => hardware.motor(args.motor).move(args.to),
 * });
 * ```
 */
export function defineActor<
  Input extends v.InferInput<AnyObject> = Nothing,
  Args extends v.InferInput<AnyObject> = Nothing,
  Calculated extends object = Nothing,
  Extras = Record<string, unknown>,
  Saved = unknown,
>(
  definition: ActorDefinition<Input, Args, Calculated, Extras, Saved>,
): ActorDefinition<Input, Args, Calculated, Extras, Saved> {
  return branded("actor", definition, KEYS);
}
