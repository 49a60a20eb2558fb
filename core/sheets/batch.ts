// Checks a sheet, dry-runs it, and queues all of it or none.
import { type BuiltIn, builtIn } from "../actors/built-ins.ts";
import type { Asker } from "../actors/components/components.ts";
import { BUILT_IN, type Destination, type Submission } from "../actors/item.ts";
import type { Prepared } from "../actors/prepared.ts";
import type { Agent } from "../agent/agent.ts";
import { duration } from "../base/text.ts";
import type { Origin } from "../people/access/origin.ts";
import { prepareSubmission } from "../submissions/submission.ts";
import type { BatchProgress, BatchReport } from "./batch-report.ts";
import { type Entry, planOf } from "./plan.ts";
import { Rehearsal } from "./rehearsal.ts";
import { Problems, readSheet, rowsInWords } from "./sheet.ts";

interface Checked {
  entry: Entry;
  submission: Submission;
  saving?: Destination;
  saves?: boolean | null;
}

/** The checks of a submission, against the real devices. No component's code runs for them. */
async function check(agent: Agent, origin: Origin, entry: Entry, notes: string[]): Promise<Submission> {
  const { component, name, values, row } = entry;
  if (component === BUILT_IN) return builtIn(name as BuiltIn, values, origin);
  const { launcher, folders } = agent;
  const checked = await launcher.check(folders.actor(component, name), launcher.select(values, origin), origin);
  for (const [field, text] of Object.entries(checked.warnings)) {
    notes.push(`Row ${row}, ${entry.columnOf(field)}: ${text}`);
  }
  const { args, estimate, collects } = checked;
  return { component, name, mode: "append", origin, given: values, args: args!, estimate, collects };
}

async function enqueue(agent: Agent, asker: Asker, checked: Checked[], signal: AbortSignal): Promise<void> {
  const problems = new Problems();
  const all: Prepared[] = [];
  try {
    for (const { entry, submission } of checked) {
      const { row, uid, component, values, dependsOn, retries, columnOf } = entry;
      const prepared = component === BUILT_IN ? { submission } : await prepareSubmission(agent, asker, entry, values)
        .catch((error) => problems.addRefusal(row, undefined, error, columnOf));
      if (!prepared) continue;
      all.push({
        ...prepared,
        submission: { ...prepared.submission, uid, dependsOn, retries, estimate: submission.estimate },
      });
    }
    asker.requireControl();
    // Whoever has given up waiting must not find the sheet queued after all.
    signal.throwIfAborted();
    if (problems.count) throw problems.failure("");
    await agent.launcher.addAll(all);
  } catch (error) {
    for (const { release } of all) release?.();
    throw error;
  }
}

export interface BatchOptions {
  /** Nothing is queued. */
  dryRun: boolean;
  /** Whether its rows are run on stand-ins, unless they say otherwise. */
  rehearses: boolean;
  signal: AbortSignal;
  onProgress(progress: Omit<BatchProgress, "user">): void;
}

export async function runBatch(
  agent: Agent,
  asker: Asker,
  text: string,
  { dryRun, rehearses, signal, onProgress }: BatchOptions,
): Promise<BatchReport> {
  const { origin } = asker;
  const problems = new Problems();
  const entries = await planOf(agent, origin, readSheet(text, problems), problems);
  const checked: Checked[] = [];
  const { notes } = problems;
  const leftOut: number[] = [];
  {
    await using rehearsal = new Rehearsal(agent, origin);
    for (const [done, entry] of entries.entries()) {
      signal.throwIfAborted();
      onProgress({ row: entry.row, done, total: entries.length });
      try {
        const submission = await check(agent, origin, entry, notes);
        const isLeftOut = entry.component !== BUILT_IN && !(entry.dry_run ?? rehearses);
        if (isLeftOut) leftOut.push(entry.row);
        const seconds = isLeftOut ? undefined : await rehearsal.run(entry, signal);
        checked.push({ entry, submission: { ...submission, estimate: seconds ?? submission.estimate } });
      } catch (error) {
        problems.addRefusal(entry.row, undefined, error, entry.columnOf);
      }
    }
    notes.push(...rehearsal.notes);
  }
  if (leftOut.length) {
    notes.push(`There was no dry run of ${rowsInWords(leftOut)}, of which only the arguments are checked.`);
  }
  const foreseen = await agent.forecast.ofFurther(checked.map(({ submission }) => submission));
  for (const [index, { saving, saves, refusal }] of foreseen.entries()) {
    const { row, component, name } = checked[index]!.entry;
    Object.assign(checked[index]!, { saving, saves });
    if (refusal) problems.addRefusal(row, component === BUILT_IN ? name : undefined, refusal);
  }

  const unsaved = checked.filter(({ submission }) => submission.args.save === false).map(({ entry }) => entry.row);
  if (unsaved.length) notes.push(`Not saved: ${rowsInWords(unsaved)}. To save a row, write yes in a column save.`);

  const estimate = checked.reduce((sum, { submission }) => sum + (submission.estimate ?? 0), 0);
  if (problems.count) throw problems.failure(estimate ? `The rows that passed would take ${duration(estimate)}.` : "");
  if (!dryRun) await enqueue(agent, asker, checked, signal);
  const items = checked.map((
    { entry: { row, uid, component, name, values }, submission, saving = null, saves = null },
  ) => (
    { row, uid: dryRun ? null : uid, component, name, args: values, estimate: submission.estimate ?? 0, saving, saves }
  ));
  return { queued: !dryRun, estimate, items, notes };
}
