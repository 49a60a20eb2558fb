import { type BuiltIn, builtIn } from "../actors/built-ins.ts";
import type { Asker } from "../actors/components/components.ts";
import { BUILT_IN, type Item } from "../actors/item.ts";
import { Envelope } from "../actors/launcher.ts";
import type { Prepared } from "../actors/prepared.ts";
import type { Agent } from "../agent/agent.ts";
import { Failure, invalidFields } from "../base/errors.ts";
import { prepareSubmission } from "../submissions/submission.ts";

export interface Edit {
  args?: Record<string, unknown>;
  depends_on?: string[];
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

/** New arguments go the way of a submission, so they meet the same guards, hooks and checks. */
export async function editItem(agent: Agent, asker: Asker, uid: string, { args, depends_on }: Edit): Promise<Item> {
  const { queue, launcher } = agent;
  const item = queue.waitingItem(uid);
  // It runs with the rights of whoever queued it, which an edit must not lend to someone who has fewer.
  const [own, editor] = [item.origin, asker.origin];
  if (!editor.staff && (own.staff || own.sessionid !== editor.sessionid)) {
    throw new Failure(
      "denied",
      `That item was queued ${own.staff ? "by staff" : "in another beamline session"}. Queue one of your own.`,
    );
  }
  const dependsOn = launcher.dependencies(depends_on);
  if (!args) return await queue.edit(uid, dependsOn ? { dependsOn } : {});
  const prepared = await resubmit(agent, asker, item, args);
  try {
    asker.requireControl();
    return await launcher.edit(uid, prepared, dependsOn);
  } catch (error) {
    prepared.release?.();
    throw error;
  }
}
