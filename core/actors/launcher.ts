import * as v from "valibot";
import type { Origin } from "../people/access/origin.ts";
import { invalidFields, messageOf } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import type { Log } from "../base/log.ts";
import { Id } from "../model/records.ts";
import type { Samples } from "../people/records/samples.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import type { Checked, Forms } from "./forms.ts";
import { type Item, type Mode, SelectedObject, viewOf } from "./item.ts";
import type { ActorFile } from "./plugin-folders.ts";
import type { Queue } from "./queue.ts";
import { hasFunction } from "./runner.ts";

const MAX_OBJECTS = 1000;

/** The keys of a submission that are not the actor's arguments. */
export const Envelope = v.object({
  enqueue: v.optional(v.boolean()),
  sampleid: v.nullish(Id),
  /** Selects stored points and regions. `objects` gives them outright. */
  subsampleid: v.nullish(v.union([Id, v.pipe(v.array(Id), v.maxLength(MAX_OBJECTS))])),
  objects: v.nullish(v.pipe(v.array(SelectedObject), v.maxLength(MAX_OBJECTS))),
});

export interface Selection extends Pick<Item, "objects" | "sample"> {
  enqueue?: boolean;
  args: Record<string, unknown>;
}

export interface Launch {
  mode: Mode;
  extras?: Record<string, unknown>;
  callbacks?: Partial<Record<"onStart" | "onSuccess" | "onError" | "onRemove", RemoteFunction>>;
  /** Throws if the launch is no longer allowed, as when the baton has changed hands during the check. */
  admit(): void;
  /** Called when nothing more will be asked of the launcher. */
  release?(): void;
}

/** Checks a submission and puts it in the queue. Nothing is queued that the actor's form refuses. */
export class Launcher {
  constructor(
    private readonly forms: Forms,
    private readonly queue: Queue,
    private readonly samples: Samples,
    private readonly log: Log,
  ) {}

  /** Splits flat values into the actor's arguments and what they are to be applied to. */
  select(values: Record<string, unknown>, origin: Origin): Selection {
    const { enqueue, sampleid, subsampleid, objects } = parseOrRefuse(Envelope, values, "The request is not valid");
    const stored = [subsampleid ?? []].flat().map((id) => this.samples.getSubsample(origin, id));
    const id = sampleid ?? stored[0]?.sampleid;
    const sample = id === undefined ? null : { sampleid: id, name: this.samples.get(origin, id).name };
    const args = Object.fromEntries(Object.entries(values).filter(([key]) => !Object.hasOwn(Envelope.entries, key)));
    return { enqueue, sample, args, objects: stored.length ? stored : objects ?? [] };
  }

  async check(actor: ActorFile, { args, objects }: Selection, origin: Origin): Promise<Checked> {
    const checked = await this.forms.check(actor, origin, args, objects, false);
    if (checked.args && Object.keys(checked.errors).length === 0) return checked;
    throw invalidFields(`The arguments of ${actor.name} are not valid`, checked.errors);
  }

  async launch(actor: ActorFile, selection: Selection, origin: Origin, launch: Launch): Promise<Item> {
    const { mode, extras = {} } = launch;
    const { args, given = selection.args, estimate } = await this.check(actor, selection, origin);
    const { objects, sample } = selection;
    launch.admit();
    const item = this.queue.add({
      ...{ component: actor.folder.name, name: actor.name, mode, origin, given, args: args!, estimate },
      ...{ objects, sample, extras, needsLauncher: hasFunction(extras) },
    });
    if (launch.callbacks) this.#callBack(item, launch);
    return item;
  }

  #callBack(item: Item, { callbacks = {}, release }: Launch): void {
    const stop = this.queue.news.listen(async ({ type, item: concerned }) => {
      if (concerned !== item || !["started", "ended", "removed"].includes(type)) return;
      const ending = type === "removed" ? "onRemove" : item.status === "finished" ? "onSuccess" : "onError";
      const name = type === "started" ? "onStart" : ending;
      if (type !== "started") stop();
      try {
        await callbacks[name]?.(viewOf(item));
      } catch (error) {
        this.log.error("actor", `The ${name} callback of ${item.component}/${item.name} failed: ${messageOf(error)}`);
      }
      if (type !== "started") release?.();
    });
  }
}
