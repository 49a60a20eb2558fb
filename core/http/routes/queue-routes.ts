import { Line } from "../../model/records.ts";
import * as v from "valibot";
import type { Origin } from "../../people/access/origin.ts";
import { BUILT_INS, type BuiltIn, builtIn } from "../../actors/built-ins.ts";
import { DependsOn, hasEnded, type Item, ItemView, type Prospect, viewFor } from "../../actors/item.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { isLarge } from "../../base/json-pieces.ts";
import { PAGING } from "../../base/listing.ts";
import { eachInSlices, mapInSlices } from "../../base/slices.ts";
import { maySee } from "../../people/records/scope.ts";
import { QueueView } from "../answers.ts";
import { editItem } from "../edit-item.ts";
import { askerOf } from "../plugin-routes.ts";
import { Anything, Message, type Route, route, rowsOf, Wait } from "../route.ts";

const ByUid = v.object({ uid: v.string() });

/** A list shows the end of each item's output, and leaves its result to the item's own route. */
const LISTED_OUTPUT_CHARACTERS = 20_000;
const LISTED_RESULT_CHARACTERS = 2000;

function isListed(result: unknown): boolean {
  if (result === null) return true;
  if (isLarge(result)) return false;
  const text = JSON.stringify(result, (_key, value) => typeof value === "bigint" ? 0 : value) ?? "";
  return text.length <= LISTED_RESULT_CHARACTERS;
}

function listed(item: Item, origin: Origin, prospect?: Prospect): ItemView {
  const view = viewFor(item, origin, prospect);
  const small = isListed(view.result);
  // Daiquiri's client looks for the sample among the arguments.
  const args = view.sample !== null ? { sampleid: view.sampleid, sample: view.sample, ...view.args } : view.args;
  return { ...view, args, stdout: view.stdout.slice(-LISTED_OUTPUT_CHARACTERS), result: small ? view.result : null };
}

/** Daiquiri's client knows two ways to end, and would show any other as "Queued". */
function finishedOrFailed(item: Item, origin: Origin): ItemView {
  return { ...listed(item, origin), status: item.status === "finished" ? "finished" : "failed" };
}

function secondsLeft({ estimate, progress }: Item, elapsed: number): number {
  // Once a tenth is done, the pace so far says more than the estimate.
  return Math.max(0, progress !== null && progress >= 0.1 ? elapsed / progress - elapsed : (estimate ?? 0) - elapsed);
}

export function queueRoutes(agent: Agent): Route[] {
  const { queue, items, suspension, forecast, launcher } = agent;
  // An item's `started` is by the wall clock, which may be set while the item runs.
  const began = new WeakMap(queue.active.map((item) => [item, performance.now()]));
  queue.events.listen(({ type, item }) => type === "started" && item && began.set(item, performance.now()));
  const elapsed = (item: Item): number => began.has(item) ? (performance.now() - began.get(item)!) / 1000 : 0;

  /** The waiting items' rows are made in slices. The order and the state are then taken in one step, so they agree. */
  async function view(origin: Origin): Promise<v.InferOutput<typeof QueueView>> {
    const wasPending = forecast.pending;
    const rowOf = (item: Item): ItemView => listed(item, origin, forecast.of(item));
    const rows = new Map<Item, ItemView>();
    await eachInSlices([...queue.waiting], (item) => rows.set(item, rowOf(item)));
    const { running, current, line: inLine, active } = queue;
    const held = queue.heldFor(origin);
    const all = inLine.map((item) => item === current ? rowOf(item) : rows.get(item) ?? rowOf(item));
    return {
      ...{ running, held, ready: !current && !held, pause_on_fail: queue.pauseOnFail, all },
      ...{ current: current ? all[0]! : null, stack: all.slice(current ? 1 : 0) },
      suspended: suspension.reason,
      forecast_pending: wasPending || forecast.pending,
      beside: active.filter((item) => item !== current && !item.task).map((item) => listed(item, origin)),
      tasks: active.filter(({ task }) => task).map((item) => listed(item, origin)),
      estimate: inLine.reduce((sum, item) => sum + secondsLeft(item, elapsed(item)), 0),
    };
  }

  /** Everyone at the beamline sees what is in the queue. What has ended belongs to its beamline session. */
  function visible(uid: string, origin: Origin): Item {
    const item = queue.find(uid);
    if (!hasEnded(item) || maySee(origin, item.origin)) return item;
    throw new Failure("missing", "That item belongs to a beamline session that is not yours.");
  }

  async function addBuiltIn(name: BuiltIn, body: { depends_on?: string[] }, origin: Origin): Promise<{ uid: string }> {
    const { depends_on, ...args } = body;
    const { uid } = await queue.add(builtIn(name, args, origin, launcher.dependencies(depends_on)));
    return { uid };
  }

  function abort(origin: Origin, uid?: string): { message: string } {
    if (uid !== undefined && queue.find(uid).status === "queued") {
      throw new Failure("conflict", "That item has not started. Remove it with DELETE, which needs the baton.");
    }
    return { message: queue.abort(origin.user, uid).length ? "Aborting." : "Nothing is running." };
  }

  const changing = { access: "control", output: QueueView } as const;
  return [
    route({
      method: "get",
      path: "/api/queue",
      summary: "The queue. With any `status`, `all` is the history instead, each item as finished or failed",
      access: "user",
      query: v.object({ status: v.optional(v.string()), ...PAGING }),
      output: QueueView,
      async handle({ query, origin }) {
        await forecast.update();
        const present = await view(origin);
        if (!query.status) return present;
        const { rows } = await items.history(origin, query);
        return { ...present, all: await mapInSlices(rows, (item) => finishedOrFailed(item, origin)) };
      },
    }),
    route({
      ...changing,
      method: "put",
      path: "/api/queue",
      summary: "Start or pause the queue",
      body: v.object({ state: v.boolean() }),
      handle: ({ body, origin }) => (queue.setRunning(body.state), view(origin)),
    }),
    route({
      ...changing,
      method: "patch",
      path: "/api/queue",
      summary: "Change a setting of the queue",
      body: v.object({ setting: v.picklist(["pause_on_fail"]), value: v.boolean() }),
      handle: ({ body, origin }) => (queue.pauseOnFail = body.value, view(origin)),
    }),
    route({
      ...changing,
      method: "delete",
      path: "/api/queue",
      summary: "Remove every waiting item",
      handle: ({ origin }) => queue.remove().then(() => view(origin)),
    }),
    route({
      method: "get",
      path: "/api/queue/history",
      summary: "The items that have ended, the last to end first",
      access: "user",
      query: v.object(PAGING),
      output: rowsOf(ItemView),
      async handle({ query, origin }) {
        const { total, rows } = await items.history(origin, query);
        return { total, rows: await mapInSlices(rows, (item) => listed(item, origin)) };
      },
    }),
    route({
      ...changing,
      method: "post",
      path: "/api/queue/move",
      summary: "Move a waiting item. Position 0 is the next to run",
      body: v.object({ uid: v.string(), position: v.pipe(v.number(), v.integer(), v.minValue(0)) }),
      async handle({ body, origin }) {
        await queue.move(body.uid, body.position);
        await forecast.update();
        return view(origin);
      },
    }),
    route({
      method: "post",
      path: "/api/queue/sleep",
      summary: "Append a wait of `time` seconds",
      access: "control",
      body: v.object({ ...BUILT_INS.sleep.entries, depends_on: v.optional(DependsOn) }),
      output: ByUid,
      handle: ({ body, origin }) => addBuiltIn("sleep", body, origin),
    }),
    route({
      method: "post",
      path: "/api/queue/pause",
      summary: "Append an item that pauses the queue when its turn comes",
      access: "control",
      body: v.object({ depends_on: v.optional(DependsOn) }),
      output: ByUid,
      handle: ({ body, origin }) => addBuiltIn("pause", body, origin),
    }),
    route({
      method: "post",
      path: "/api/queue/suspend",
      summary: "Suspend as for a beam loss: scans wait, their shutters close, and nothing starts. It needs no baton",
      access: "user",
      urgent: true,
      body: v.object({ reason: v.optional(Line) }),
      output: QueueView,
      handle({ body, origin }) {
        suspension.suspend(origin.user, body.reason, agent.logbook.sessionAtWork(origin));
        return view(origin);
      },
    }),
    route({
      ...changing,
      method: "post",
      path: "/api/queue/resume",
      summary:
        "End a person's suspension, or the wait after a signal's return. Staff can `force` it past a failed signal",
      body: v.object({ force: v.optional(v.boolean(), false) }),
      handle({ body: { force }, origin }) {
        if (force && !origin.staff) throw new Failure("denied", "Only staff may resume while a signal has failed.");
        suspension.resume(force);
        return view(origin);
      },
    }),
    route({
      method: "post",
      path: "/api/queue/kill",
      summary: "Abort one running item, or all of them. It needs no baton",
      access: "user",
      urgent: true,
      body: v.object({ uid: v.nullish(v.string()) }),
      output: Message,
      handle: ({ body, origin }) => abort(origin, body.uid ?? undefined),
    }),
    route({
      method: "get",
      path: "/api/queue/:uid",
      summary: "One item. With `wait`, the answer comes when it has ended, or after `timeout` seconds",
      access: "user",
      params: ByUid,
      query: v.object({ ...Wait.entries, timeout: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400))) }),
      output: ItemView,
      async handle({ params, query: { wait, timeout }, origin, originNow, request }) {
        const item = visible(params.uid, origin);
        const limit = timeout === undefined ? [] : [AbortSignal.timeout(Math.ceil(timeout * 1000))];
        // At the time-out the item is given as it stands.
        if (wait) await Promise.allSettled([queue.ended(item.uid, AbortSignal.any([request.signal, ...limit]))]);
        if (item.status === "queued") await forecast.update();
        return viewFor(item, originNow(), forecast.of(item));
      },
    }),
    route({
      method: "patch",
      path: "/api/queue/:uid",
      summary: "Give a waiting item other arguments, all of them, or other items to depend on",
      access: "control",
      params: ByUid,
      body: v.strictObject({ args: v.optional(Anything), depends_on: v.optional(DependsOn) }),
      output: ItemView,
      async handle(call) {
        const item = await editItem(agent, askerOf(agent, call), call.params.uid, call.body);
        await forecast.update();
        return viewFor(item, call.origin, forecast.of(item));
      },
    }),
    route({
      ...changing,
      method: "delete",
      path: "/api/queue/:uid",
      summary: "Remove a waiting item, or abort a running one",
      params: ByUid,
      urgent: true,
      async handle({ params: { uid }, origin }) {
        if (queue.find(uid).status === "running") abort(origin, uid);
        else await queue.remove(uid);
        return view(origin);
      },
    }),
  ];
}
