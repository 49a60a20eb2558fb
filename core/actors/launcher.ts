import * as v from "valibot";
import type { Origin } from "../people/access/origin.ts";
import { invalidFields, messageOf } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { quote } from "../base/text.ts";
import type { Log } from "../base/log.ts";
import type { Gate } from "../hardware/gate.ts";
import type { SampleStage } from "../hardware/sample-stage.ts";
import { Id } from "../model/records.ts";
import type { Samples } from "../people/records/samples.ts";
import type { Checked, Forms } from "./forms.ts";
import { DependsOn, isUrgent, type Item, type Mode, SelectedObject, viewOf } from "./item.ts";
import type { ActorFile } from "./plugin-folders.ts";
import type { Prepared } from "./prepared.ts";
import type { Queue } from "./queue.ts";
import { hasFunction } from "./runner.ts";

const MAX_OBJECTS = 1000;

/** The keys of a submission that are not the actor's arguments. */
export const Envelope = v.object({
  enqueue: v.optional(v.boolean()),
  depends_on: v.optional(DependsOn),
  sampleid: v.nullish(Id),
  /** Selects stored points and regions. `objects` gives them outright. */
  subsampleid: v.nullish(v.union([Id, v.pipe(v.array(Id), v.maxLength(MAX_OBJECTS))])),
  objects: v.nullish(v.pipe(v.array(SelectedObject), v.maxLength(MAX_OBJECTS))),
});

export interface Selection extends Pick<Item, "objects" | "sample" | "dependsOn"> {
  enqueue?: boolean;
  args: Record<string, unknown>;
}

export interface Launch extends Omit<Prepared, "submission"> {
  mode: Mode;
  extras?: Record<string, unknown>;
}

/** Checks a submission and puts it in the queue. Nothing is queued that the actor's form refuses. */
export class Launcher {
  /** For each item whose component hears of it, the function that ends that. */
  #listening = new WeakMap<Item, () => void>();

  constructor(
    private readonly forms: Forms,
    private readonly queue: Queue,
    private readonly gate: Gate,
    private readonly samples: Samples,
    private readonly stage: SampleStage,
    private readonly log: Log,
  ) {}

  /** Splits flat values into the actor's arguments and what they are to be applied to. */
  select(values: Record<string, unknown>, origin: Origin): Selection {
    const envelope = parseOrRefuse(Envelope, values, "The request is not valid");
    const { enqueue, sampleid, subsampleid, objects } = envelope;
    const dependsOn = this.dependencies(envelope.depends_on);
    const stored = [subsampleid ?? []].flat().map((id) => this.samples.getSubsample(origin, id));
    const id = sampleid ?? stored[0]?.sampleid;
    const sample = id === undefined ? null : { sampleid: id, name: this.samples.get(origin, id).name };
    const args = Object.fromEntries(Object.entries(values).filter(([key]) => !Object.hasOwn(Envelope.entries, key)));
    const selected: Item["objects"] = stored.length ? stored : objects ?? [];
    return { enqueue, dependsOn, sample, args, objects: this.stage.current(selected) };
  }

  /** A mistyped uid is refused now, and does not skip its item in the night. */
  dependencies(uids: string[] | undefined): string[] | undefined {
    const unknown = uids?.find((uid) => !this.queue.lookUp(uid));
    if (unknown === undefined) return uids;
    const problem = `There is no queue item ${quote(unknown)}. Give the uid that its submission answered with.`;
    throw invalidFields("The request is not valid", { depends_on: [problem] });
  }

  async check(actor: ActorFile, { args, objects }: Selection, origin: Origin): Promise<Checked> {
    const checked = await this.forms.check(actor, origin, args, objects, false);
    if (checked.args && Object.keys(checked.errors).length === 0) return checked;
    throw invalidFields(`The arguments of ${actor.name} are not valid`, checked.errors);
  }

  async prepare(actor: ActorFile, selection: Selection, origin: Origin, launch: Launch): Promise<Prepared> {
    const { mode, extras = {}, callbacks, release } = launch;
    const { args, given = selection.args, estimate, collects } = await this.check(actor, selection, origin);
    const { objects, sample, dependsOn } = selection;
    const submission = {
      ...{ component: actor.folder.name, name: actor.name, mode, origin, given, args: args!, estimate },
      ...{ objects, sample, extras, needsLauncher: hasFunction(extras), collects, dependsOn },
    };
    return { submission, callbacks, release };
  }

  /** `since` is the asker's. An item that would run at once is refused if Stop has overtaken its request. */
  async add(prepared: Prepared, since: number): Promise<Item> {
    if (isUrgent(prepared.submission)) this.gate.checkStop(since);
    return await this.queue.add(prepared.submission, (item) => this.callBack(item, prepared));
  }

  addAll(all: Prepared[]): Promise<void> {
    const submissions = all.map(({ submission }) => submission);
    return this.queue.addAll(submissions, (item, index) => this.callBack(item, all[index]!));
  }

  /** Gives a waiting item the arguments of another submission. Its owner and its turn stay. */
  edit(uid: string, prepared: Prepared, dependsOn?: string[]): Promise<Item> {
    const { given, args, estimate, objects = [], sample = null, extras = {}, needsLauncher = false, collects } =
      prepared.submission;
    const change = { given, args, estimate, objects, sample, extras, needsLauncher, collects };
    return this.queue.edit(
      uid,
      dependsOn ? { ...change, dependsOn } : change,
      (item) => this.callBack(item, prepared),
    );
  }

  /** Lets the component that launched an item hear how it goes. */
  callBack(item: Item, { callbacks, release }: Prepared): void {
    if (!callbacks) return;
    this.#listening.get(item)?.();
    const stop = this.queue.events.listen(async ({ type, item: concerned }) => {
      if (concerned !== item || !["started", "ended", "removed"].includes(type)) return;
      const neverRan = item.started === null;
      const ending = neverRan ? "onRemove" : item.status === "finished" ? "onSuccess" : "onError";
      const name = type === "started" ? "onStart" : ending;
      if (type !== "started") stop();
      try {
        await callbacks[name]?.(viewOf(item));
      } catch (error) {
        this.log.error("actor", `The ${name} callback of ${item.component}/${item.name} failed: ${messageOf(error)}`);
      }
      if (type !== "started") release?.();
    });
    this.#listening.set(item, () => (stop(), release?.()));
  }
}
