import * as v from "valibot";
import { recordOf } from "../base/record.ts";
import type { Origin } from "../people/access/origin.ts";
import { unixNow } from "../base/time.ts";
import { Id, StageNumbering } from "../model/records.ts";
import { maySee, type Scope } from "../people/records/scope.ts";

const ITEM_STATUSES = ["queued", "running", "finished", "failed", "aborted", "interrupted"] as const;
export type ItemStatus = typeof ITEM_STATUSES[number];

export const MODES = ["append", "first", "next", "beside"] as const;
export type Mode = typeof MODES[number];

const Coordinate = v.pipe(v.number(), v.finite());

export const SelectedObject = v.looseObject({
  subsampleid: v.optional(Id),
  x: Coordinate,
  y: Coordinate,
  x2: v.nullish(Coordinate),
  y2: v.nullish(Coordinate),
  stage_numbering: v.optional(StageNumbering),
});
export type SelectedObject = v.InferOutput<typeof SelectedObject>;

/** The component of the items that need no actor. */
export const BUILT_IN = "queue";

export const DependsOn = v.pipe(
  v.array(v.pipe(v.string(), v.maxLength(100))),
  v.maxLength(100),
  v.description("The uids of items that must have finished. If one has not, this item is skipped"),
);

export const Retries = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(100));

export const Question = v.object({
  id: v.string(),
  text: v.string(),
  schema: v.pipe(v.nullable(recordOf(v.string(), v.unknown())), v.description("Null asks for true or false")),
  deadline: v.nullable(v.number()),
});
export type Question = v.InferOutput<typeof Question>;

const Notice = v.object({ text: v.string(), time: v.number() });

/** What can happen to an item while it runs. */
export type ItemEvent = "progress" | "output" | "called" | "asked" | "answered" | "notice" | "overdue";

/** Where an item belongs. `asked` is the name that its dataset was asked for by. */
export interface Place extends Destination {
  collection: string | null;
  description: string | null;
  asked?: string;
}

/** Takes only that much from a view of the saving. */
export function placeOf({ proposal, collection, sample, description, dataset, filename }: Place): Place {
  return { proposal, collection, sample, description, dataset, filename };
}

/** One job of the queue, from its submission into the history. It is stored as it is here. */
export interface Item {
  uid: string;
  component: string;
  name: string;
  status: ItemStatus;
  mode: Mode;
  /** Its rank among the waiting items. */
  order: number;
  origin: Origin;
  /** The arguments as they were submitted, with the defaults of that moment, which the actor checks again when it runs. */
  given: Record<string, unknown>;
  /** With defaults and calculated values. */
  args: Record<string, unknown>;
  objects: SelectedObject[];
  sample: { sampleid: number; name: string } | null;
  extras: Record<string, unknown>;
  /** Its extras have functions, which live only as long as the agent does. */
  needsLauncher: boolean;
  /** False for an actor that records no data collection. */
  collects?: boolean;
  /** The items that its submitter says must have finished. An empty list also does without those of `behind`. */
  dependsOn?: string[];
  /** The changes of the saving that it was put behind, which must have finished too. */
  behind?: string[];
  /** Where the saving was when it started. */
  place?: Place;
  /** A dependency or its own actor has said that it is not to be done. Its status is `aborted`, which every client knows. */
  skipped?: boolean;
  /** In the place of its definition's. */
  retries?: number;
  /** The task that it is a run of, and whether the last run of that has failed too. */
  task?: string;
  isRepeat?: boolean;
  /** The item that it runs beside, while that waits for the beam or for an answer. */
  overtakes?: string;
  /** The latest of the actors that it has called, directly or not, each after its caller. */
  children?: Item[];
  /** How many actors it has called itself. */
  calls?: number;
  question?: Question;
  notice?: v.InferOutput<typeof Notice>;
  overdue?: string;
  warning?: string;
  created: number;
  started: number | null;
  ended: number | null;
  estimate: number | null;
  progress: number | null;
  message: string | null;
  /** Why it is waiting, while it runs and the beamline is suspended. */
  suspended?: string | null;
  result: unknown;
  error: string | null;
  /** The frames of the plugin's own code in which it has failed, innermost first. */
  stack?: string[];
  stdout: string;
  values: Record<string, unknown>;
  scans: { scanid: number; filename: string | null; entry: string }[];
  /** The motors that it has moved, which are stopped if it does not finish. */
  motors: string[];
  datacollectionid: number | null;
}

export type Submission =
  & Pick<Item, "component" | "name" | "mode" | "origin" | "given" | "args" | "estimate">
  & Partial<Pick<Item, "objects" | "sample" | "extras" | "needsLauncher" | "collects" | "dependsOn" | "uid">>
  & Pick<Item, "retries" | "task" | "isRepeat">;

export function itemOf(submission: Submission): Item {
  return {
    ...{ objects: [], sample: null, extras: {}, needsLauncher: false, uid: crypto.randomUUID(), ...submission },
    ...{ status: "queued", order: 0, created: unixNow(), started: null, ended: null },
    ...{ progress: null, message: null, result: null, error: null, stdout: "", values: {} },
    ...{ scans: [], motors: [], datacollectionid: null },
  };
}

export function dependenciesOf({ dependsOn = [], behind = [] }: Item): string[] {
  return [...new Set([...behind, ...dependsOn])];
}

/** Whether it would run although the queue is paused. */
export function isUrgent({ mode }: Pick<Item, "mode">): boolean {
  return mode === "next" || mode === "beside";
}

export function hasEnded({ status }: Item): boolean {
  return status !== "queued" && status !== "running";
}

const Anything = recordOf(v.string(), v.unknown());

const text = v.nullable(v.string());

export const Destination = v.object({ proposal: text, sample: text, dataset: text, filename: v.string() });
export type Destination = v.InferOutput<typeof Destination>;

export function destinationOf({ proposal, sample, dataset, filename }: Destination): Destination {
  return { proposal, sample, dataset, filename };
}

export const Saves = v.pipe(v.nullable(v.boolean()), v.description("Whether it will save a scan, if that is known"));

/** What is foreseen of a waiting item. */
export interface Prospect {
  saving?: Destination;
  saves?: boolean | null;
  warning?: string;
}

const ScanLinks = v.array(v.object({ scanid: Id, filename: v.nullable(v.string()), entry: v.string() }));

const ChildView = v.object({
  id: v.pipe(v.string(), v.description("2.1 is the first actor that the item's second child has called")),
  name: v.string(),
  component: v.string(),
  status: v.picklist(ITEM_STATUSES),
  skipped: v.boolean(),
  args: Anything,
  started: v.nullable(v.number()),
  ended: v.nullable(v.number()),
  progress: v.nullable(v.number()),
  message: text,
  error: text,
  scans: ScanLinks,
});

function childView(child: Item): v.InferOutput<typeof ChildView> {
  const { uid: id, name, component, status, skipped = false, args, started, ended, progress, message, error } = child;
  return { id, name, component, status, skipped, args, started, ended, progress, message, error, scans: child.scans };
}

export const ItemView = v.object({
  uid: v.string(),
  name: v.string(),
  component: v.string(),
  status: v.picklist(ITEM_STATUSES),
  user: v.string(),
  args: Anything,
  objects: v.array(Anything),
  sampleid: v.nullable(Id),
  sample: v.nullable(v.string()),
  created: v.number(),
  started: v.nullable(v.number()),
  ended: v.nullable(v.number()),
  estimate: v.nullable(v.number()),
  progress: v.nullable(v.number()),
  message: v.nullable(v.string()),
  suspended: v.nullable(v.string()),
  depends_on: v.array(v.string()),
  skipped: v.boolean(),
  saving: v.pipe(v.nullable(Destination), v.description("Where a waiting item will be saved")),
  saves: Saves,
  saved_under: v.pipe(v.nullable(Destination), v.description("Where the saving was when it started")),
  warning: text,
  result: v.unknown(),
  error: v.nullable(v.string()),
  stack: v.pipe(v.array(v.string()), v.description("Where in the plugin's own code it has failed, innermost first")),
  stdout: v.string(),
  values: Anything,
  scans: ScanLinks,
  datacollectionid: v.nullable(Id),
  children: v.pipe(v.array(ChildView), v.description("The latest 100 of the actors that it has called")),
  question: v.nullable(Question),
  notice: v.pipe(v.nullable(Notice), v.description("Its latest")),
  task: text,
});
export type ItemView = v.InferOutput<typeof ItemView>;

export function viewOf(item: Item, prospect: Prospect = {}): ItemView {
  const { uid, name, component, status, args, created, started, ended, estimate, progress, message } = item;
  const { error, stdout, values, objects, scans, datacollectionid } = item;
  const { sampleid = null, name: sample = null } = item.sample ?? {};
  return {
    uid,
    name,
    component,
    status,
    args,
    created,
    started,
    ended,
    estimate,
    progress,
    message,
    error,
    stdout,
    values,
    objects,
    scans,
    datacollectionid,
    stack: item.stack ?? [],
    user: item.origin.user,
    sampleid,
    sample,
    result: item.result ?? null,
    suspended: item.suspended ?? null,
    depends_on: dependenciesOf(item),
    skipped: item.skipped ?? false,
    saving: prospect.saving ?? null,
    saves: prospect.saves ?? null,
    saved_under: item.place ? destinationOf(item.place) : null,
    warning: [prospect.warning, item.status === "running" && item.overdue || item.warning].filter(Boolean).join(" ") ||
      null,
    children: item.children?.map(childView) ?? [],
    question: item.question ?? null,
    notice: item.notice ?? null,
    task: item.task ?? null,
  };
}

/** Everyone at the beamline sees that an item is there, and how far it is. The rest belongs to its beamline session. */
export function viewFor(item: Item, scope: Scope, prospect?: Prospect): ItemView {
  const view = viewOf(item, prospect);
  if (maySee(scope, item.origin)) return view;
  const { uid, name, component, status, created, started, ended, estimate, progress, suspended } = view;
  const open = { uid, name, component, status, created, started, ended, estimate, progress, suspended };
  const nulls = { sampleid: null, sample: null, message: null, result: null, error: null, datacollectionid: null };
  const plan = { depends_on: view.depends_on, skipped: view.skipped, saving: null, warning: null };
  const tree = { children: [], question: null, notice: null, task: view.task };
  return {
    ...open,
    ...nulls,
    ...plan,
    ...tree,
    saves: null,
    saved_under: null,
    user: "",
    stdout: "",
    stack: [],
    args: {},
    values: {},
    objects: [],
    scans: [],
  };
}
