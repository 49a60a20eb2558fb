import { type BuiltIn, builtIn, depthOfChange } from "../actors/built-ins.ts";
import type { Asker } from "../actors/components/components.ts";
import { BUILT_IN, type Item, itemOf } from "../actors/item.ts";
import { Envelope } from "../actors/launcher.ts";
import type { Prepared } from "../actors/prepared.ts";
import type { Agent } from "../agent/agent.ts";
import { Failure, invalidFields } from "../base/errors.ts";
import type { Origin } from "../people/access/origin.ts";
import { maySee } from "../people/records/scope.ts";
import { prepareSubmission } from "../submissions/submission.ts";

export interface Edit {
  args?: Record<string, unknown>;
  depends_on?: string[];
  sample?: string;
}

async function resubmit(agent: Agent, asker: Asker, item: Item, args: Record<string, unknown>): Promise<Prepared> {
  if (item.component === BUILT_IN) {
    const submission = builtIn(item.name as BuiltIn, args, item.origin);
    await agent.forecast.check(submission, item);
    return { submission };
  }
  const foreign = Object.keys(args).find((key) => Object.hasOwn(Envelope.entries, key));
  if (foreign) throw invalidFields("The edit is not valid", { [foreign]: ["This is not an argument of the actor."] });
  const values = { ...args, sampleid: item.sample?.sampleid, objects: item.objects };
  const prepared = await prepareSubmission(agent, asker, item, values);
  if (prepared.callbacks || Object.keys(item.extras).length === 0) return prepared;
  throw new Failure(
    "conflict",
    `${item.component} gave this item more than its arguments. Remove it, and submit anew.`,
  );
}

/** It runs with the rights of whoever queued it, which an edit must not lend to someone who has fewer. */
export function editableItem({ queue }: Agent, editor: Origin, uid: string): Item {
  const item = queue.waitingItem(uid);
  const own = item.origin;
  if (editor.staff || (!own.staff && own.sessionid === editor.sessionid)) return item;
  throw new Failure(
    "denied",
    `That item was queued ${own.staff ? "by staff" : "in another beamline session"}. Queue one of your own.`,
  );
}

/** New arguments go the way of a submission, so they meet the same guards, hooks and checks. */
export async function editItem(agent: Agent, asker: Asker, uid: string, edit: Edit): Promise<Item> {
  const { queue, launcher, groups } = agent;
  const item = editableItem(agent, asker.origin, uid);
  const dependsOn = launcher.dependencies(edit.depends_on);
  const prepared = edit.args && await resubmit(agent, asker, item, edit.args);
  try {
    asker.requireControl();
    if (edit.sample !== undefined) await groups.saveUnder(uid, edit.sample, asker.origin);
    return await (prepared ? launcher.edit(uid, prepared, dependsOn) : queue.edit(uid, dependsOn ? { dependsOn } : {}));
  } catch (error) {
    prepared?.release?.();
    throw error;
  }
}

/** Submits an item again, as the asker's own. A copy of one that waits also waits for what that does. */
export async function repeatItem(agent: Agent, asker: Asker, uid: string, anywhere: boolean): Promise<Item> {
  const { origin } = asker;
  const item = agent.queue.find(uid);
  if (!maySee(origin, item.origin)) throw new Failure("denied", "That item belongs to another beamline session.");
  if (depthOfChange(item) !== undefined) {
    throw new Failure(
      "invalid",
      "A change of the saving is not repeated. Repeat an item behind it, which brings it along.",
    );
  }
  const prepared = await resubmit(agent, asker, { ...item, origin }, item.given);
  const dependsOn = item.status === "queued" ? item.dependsOn : undefined;
  const copy = itemOf({ ...prepared.submission, mode: "append", origin, dependsOn, retries: item.retries });
  try {
    asker.requireControl();
    await agent.groups.repeat(item, copy, anywhere, () => agent.launcher.callBack(copy, prepared));
    return copy;
  } catch (error) {
    prepared.release?.();
    throw error;
  }
}
