import * as v from "valibot";
import type { Origin } from "../people/access/origin.ts";
import { Turns } from "../base/async.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import type { Log } from "../base/log.ts";
import { recordOf } from "../base/record.ts";
import type { Hardware } from "../hardware/hardware.ts";
import { located } from "../sandbox/code-folder.ts";
import { outputTo, parseAnswer } from "../sandbox/plugin-answers.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import { sha256 } from "../sandbox/sources.ts";
import { Resident, type Sandboxes } from "../sandbox/resident.ts";
import { KeyValues, type Store } from "../base/store/store.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import { type HostFor, isGranted } from "./caller.ts";
import type { SelectedObject } from "./item.ts";
import type { ActorFile } from "./plugin-folders.ts";

const IDLE_MS = 20_000;
const MAX_PRESETS = 200;
const MAX_PRESET_CHARACTERS = 100_000;

const Values = recordOf(v.string(), v.unknown());

const Description = v.object({
  title: v.optional(v.string()),
  description: v.optional(v.string()),
  tags: v.optional(v.array(v.string()), []),
  layout: v.optional(
    v.object({
      order: v.optional(v.array(v.string()), []),
      groups: v.optional(recordOf(v.string(), v.array(v.string())), {}),
      ui: v.optional(recordOf(v.string(), Values), {}),
    }),
    {},
  ),
  schema: v.pipe(
    v.looseObject({ properties: v.optional(recordOf(v.string(), Values), {}) }),
    v.transform((s) => s as JsonSchema),
  ),
  presets: v.optional(recordOf(v.string(), Values), {}),
});
export type ActorDescription = v.InferOutput<typeof Description>;

const Checked = v.object({
  errors: recordOf(v.string(), v.array(v.string())),
  warnings: recordOf(v.string(), v.string()),
  calculated: Values,
  estimate: v.nullable(v.number()),
  args: v.optional(Values),
  given: v.optional(Values),
  collects: v.optional(v.boolean()),
  debug: v.optional(v.boolean()),
});
export type Checked = v.InferOutput<typeof Checked>;

function devicesFor(spec: PluginSpec, hardware: Hardware): object[] {
  const devices = [...hardware.devices.values()].map((device) => ({
    name: device.name,
    type: device.type,
    granted: isGranted(spec, device.name),
    // One that has not been read yet may be a number.
    scannable: device.type === "signal" &&
      (device.value === undefined || (typeof device.value === "number" && device.can("set"))),
  }));
  const groups = Object.entries(hardware.config.detector_groups)
    .map(([name, members]) => ({ name, type: "group", granted: members.every((member) => isGranted(spec, member)) }));
  return [...devices, ...groups];
}

/** What each call into an actor's file carries. */
export function formCall(
  file: string,
  spec: PluginSpec,
  hardware: Hardware,
  host: RemoteFunction,
  objects: SelectedObject[],
): object {
  return {
    file,
    host,
    devices: devicesFor(spec, hardware),
    objects,
    configLabel: spec.configLabel,
    hint: hardware.hint,
  };
}

/** Describes actors and checks their arguments, in a sandbox that each folder's actors share. */
export class Forms {
  #sandboxes = new Map<string, { resident: Resident<void>; turns: Turns }>();
  #described = new Map<string, { version: string; description: ActorDescription }>();

  constructor(
    private readonly sandboxes: Sandboxes,
    private readonly hardware: Hardware,
    private readonly store: Store,
    private readonly hostFor: HostFor,
    private readonly log: Log,
  ) {}

  /** Staff's presets come after the actor's own, and the proposal's after those. The later of a name wins. */
  async describe(actor: ActorFile, origin: Origin): Promise<ActorDescription> {
    const described = await this.#describe(actor, origin);
    const saved = [undefined, ...origin.session ? [origin.session.proposal] : []]
      .flatMap((proposal) => this.#presets(actor, proposal).entries());
    return { ...described, presets: { ...described.presets, ...Object.fromEntries(saved) } };
  }

  async check(
    actor: ActorFile,
    origin: Origin,
    data: object,
    objects: SelectedObject[],
    partial: boolean,
  ): Promise<Checked> {
    const answer = await this.#call(actor, origin, "actor.check", objects, { data, partial });
    const checked = parseAnswer(Checked, answer, "The actor's hooks gave something that is not valid");
    const { errors, warnings, calculated, estimate, debug } = checked;
    const facts = { data, objects, errors, warnings, calculated, estimate };
    if (debug) {
      this.log.write("DEBUG", "actor", `${actor.folder.name}/${actor.name} checked ${toJson(facts).slice(0, 5000)}`);
    }
    return checked;
  }

  async savePreset(actor: ActorFile, origin: Origin, name: string, data: Record<string, unknown>): Promise<void> {
    if (toJson(data).length > MAX_PRESET_CHARACTERS) {
      throw new Failure("too_large", `A preset may hold ${MAX_PRESET_CHARACTERS} characters at most.`);
    }
    if (await this.#call(actor, origin, "actor.savePreset", [], { name, data })) return;
    if (!origin.staff && !origin.session) throw new Failure("denied", "Select a beamline session first.");
    const presets = this.#presets(actor, origin.staff ? undefined : origin.session!.proposal);
    if (presets.count() >= MAX_PRESETS && !presets.get(name)) {
      throw new Failure("conflict", `An actor may have ${MAX_PRESETS} saved presets. Remove one first.`);
    }
    await this.store.transaction(() => presets.set(name, data));
  }

  removePreset(actor: ActorFile, { staff, session }: Origin, name: string): void {
    const own = session && this.#presets(actor, session.proposal);
    if (own?.get(name)) return own.set(name, undefined);
    if (!this.#presets(actor).get(name)) throw new Failure("missing", "No preset of that name has been saved.");
    if (!staff) throw new Failure("denied", "That preset is everyone's, and only staff may remove it.");
    this.#presets(actor).set(name, undefined);
  }

  /** A description that follows from the code and the devices alone is kept, so that a list of actors loads none. */
  async #describe(actor: ActorFile, origin: Origin): Promise<ActorDescription> {
    const { folder: { name, spec }, path } = actor;
    const sources = this.sandboxes.sources.versionOf([path], spec);
    const version = sha256(JSON.stringify([sources, spec, devicesFor(spec, this.hardware)]));
    const known = this.#described.get(path);
    if (known?.version === version) return known.description;
    const answer = await this.#call(actor, origin, "actor.describe", [], {});
    const { varies, ...description } = parseAnswer(
      v.object({ ...Description.entries, varies: v.boolean() }),
      answer,
      `The definition of ${name}/${actor.name} is not valid`,
    );
    if (sources && !varies) this.#described.set(path, { version, description });
    return description;
  }

  /** A proposal's, or else everyone's. */
  #presets({ folder, name }: ActorFile, proposal?: string): KeyValues<Record<string, unknown>> {
    return this.store.keyValues(`presets ${folder.name}/${name}${proposal ? ` ${proposal}` : ""}`);
  }

  /** Calls take turns, so that a file that hangs its sandbox fails no call but its own. */
  #call(
    { folder, path }: ActorFile,
    origin: Origin,
    method: string,
    objects: SelectedObject[],
    params: object,
  ): Promise<unknown> {
    const { spec } = folder;
    if (!this.#sandboxes.has(folder.name)) {
      const options = {
        stateless: true,
        idleMs: () => IDLE_MS,
        onOutput: outputTo(this.log, "actor", folder.name),
      };
      this.#sandboxes.set(folder.name, { resident: new Resident(this.sandboxes, options), turns: new Turns() });
    }
    const { resident, turns } = this.#sandboxes.get(folder.name)!;
    const requireControl = (): never => {
      throw new Failure("denied", "The hooks of a form may read the hardware, and only `run` may change anything.");
    };
    return turns.take(() =>
      resident.use({ spec, files: [path] }, () => Promise.resolve(), ({ sandbox }) => {
        // Whoever fills in a form is about to run it.
        if (method === "actor.check") this.sandboxes.pool.expect(sandbox.grants);
        const host = this.hostFor({
          plugin: folder.name,
          spec,
          origin,
          since: 0,
          signal: sandbox.ended,
          requireControl,
        });
        return sandbox.call(method, { ...formCall(path, spec, this.hardware, host, objects), ...params }, {
          fatal: true,
        });
      })
    ).catch((error) => {
      if (kindOf(error) !== "failed") throw error;
      throw new Failure("broken", located(messageOf(error), spec.siteRoot, path));
    });
  }
}
