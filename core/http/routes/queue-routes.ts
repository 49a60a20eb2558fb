import { Line } from "../../model/records.ts";
import * as v from "valibot";
import type { Origin } from "../../people/access/origin.ts";
import { BUILT_INS, type BuiltIn, builtIn } from "../../actors/built-ins.ts";
import { endOfGroup } from "../../actors/groups.ts";
import { EDIT_SECONDS } from "../../actors/open-edits.ts";
import { DependsOn, hasEnded, type Item, ItemView, viewFor } from "../../actors/item.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { PAGING } from "../../base/listing.ts";
import { mapInSlices } from "../../base/slices.ts";
import { maySee } from "../../people/records/scope.ts";
import { QueueView } from "../answers.ts";
import { editableItem, editItem, repeatItem } from "../edit-item.ts";
import { askerOf } from "../plugin-routes.ts";
import { listed, queueViewer, Window } from "../queue-view.ts";
import { Anything, Message, type Route, route, rowsOf, Wait } from "../route.ts";

const ByUid = v.object({ uid: v.string() });

const flag = (description: string) => v.optional(v.pipe(v.boolean(), v.description(description)), false);

/** Daiquiri's client knows two ways to end, and would show any other as "Queued". */
function finishedOrFailed(item: Item, origin: Origin): ItemView {
  return { ...listed(item, origin), status: item.status === "finished" ? "finished" : "failed" };
}

export function queueRoutes(agent: Agent): Route[] {
  const { queue, items, suspension, forecast, launcher, groups } = agent;
  const view = queueViewer(agent);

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

  const changing = { access: "control", query: Window, output: QueueView } as const;
  return [
    route({
      method: "get",
      path: "/api/queue",
      summary: "The queue. With any `status`, `all` is the history instead, each item as finished or failed",
      access: "user",
      query: v.object({ status: v.optional(v.string()), ...PAGING, ...Window.entries }),
      output: QueueView,
      async handle({ query, origin }) {
        await forecast.update();
        const present = await view(origin, query);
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
      handle: ({ body, origin, query }) => (queue.setRunning(body.state), view(origin, query)),
    }),
    route({
      ...changing,
      method: "patch",
      path: "/api/queue",
      summary: "Change a setting of the queue",
      body: v.object({ setting: v.picklist(["pause_on_fail"]), value: v.boolean() }),
      handle: ({ body, origin, query }) => (queue.pauseOnFail = body.value, view(origin, query)),
    }),
    route({
      ...changing,
      method: "delete",
      path: "/api/queue",
      summary: "Remove every waiting item",
      handle: ({ origin, query }) =>
        queue.remove(origin.user, () => [...queue.waiting]).then(() => view(origin, query)),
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
      body: v.object({
        uid: v.string(),
        position: v.pipe(v.number(), v.integer(), v.minValue(0)),
        keep_samples: flag("Every item keeps its sample, and a change of the saving moves with its items"),
      }),
      async handle({ body: { uid, position, keep_samples }, origin, query }) {
        await (keep_samples ? groups.move(uid, position, origin) : queue.move(uid, position));
        await forecast.update();
        return view(origin, query);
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
      query: Window,
      output: QueueView,
      handle({ body, origin, query }) {
        suspension.suspend(origin.user, body.reason, agent.logbook.sessionAtWork(origin));
        return view(origin, query);
      },
    }),
    route({
      ...changing,
      method: "post",
      path: "/api/queue/resume",
      summary:
        "End a person's suspension, or the wait after a signal's return. Staff can `force` it past a failed signal",
      body: v.object({ force: v.optional(v.boolean(), false) }),
      handle({ body: { force }, origin, query }) {
        if (force && !origin.staff) throw new Failure("denied", "Only staff may resume while a signal has failed.");
        suspension.resume(force);
        return view(origin, query);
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
        const [ending] = await Promise.allSettled(
          wait ? [queue.ended(item.uid, AbortSignal.any([request.signal, ...limit]))] : [],
        );
        if (item.status === "queued") await forecast.update();
        // A client that waits in short turns would take it for ended, and open a file that is still being repaired.
        const isRepairing = item.status === "interrupted" && ending?.status === "rejected";
        return viewFor(isRepairing ? { ...item, status: "running" } : item, originNow(), forecast.of(item));
      },
    }),
    route({
      method: "patch",
      path: "/api/queue/:uid",
      summary: "Give a waiting item other arguments, all of them, other items to depend on, or another sample",
      access: "control",
      params: ByUid,
      body: v.strictObject({ args: v.optional(Anything), depends_on: v.optional(DependsOn), sample: v.optional(Line) }),
      output: ItemView,
      async handle(call) {
        const item = await editItem(agent, askerOf(agent, call), call.params.uid, call.body);
        await forecast.update();
        return viewFor(item, call.origin, forecast.of(item));
      },
    }),
    route({
      method: "put",
      path: "/api/queue/:uid/editing",
      summary: `Keep a waiting item from starting for the next ${EDIT_SECONDS} s, while it is edited, or let it go`,
      access: "user",
      quiet: true,
      params: ByUid,
      body: v.object({ editing: v.boolean() }),
      output: Message,
      handle({ params: { uid }, body: { editing }, origin, client }) {
        // Whoever has lost the baton can still let go.
        if (editing) agent.baton.require(client);
        queue.edits.set(editableItem(agent, origin, uid), editing);
        return { message: editing ? "It waits for the edit." : "It may start." };
      },
    }),
    route({
      method: "post",
      path: "/api/queue/:uid/again",
      summary: "Queue an item again under its own sample: behind itself if it waits, and else at the end",
      access: "control",
      params: ByUid,
      body: v.object({ anywhere: flag("Save it under whichever sample is in force there") }),
      output: ByUid,
      async handle(call) {
        const { uid } = await repeatItem(agent, askerOf(agent, call), call.params.uid, call.body.anywhere);
        return { uid };
      },
    }),
    route({
      ...changing,
      method: "delete",
      path: "/api/queue/:uid",
      summary: "Remove a waiting item, or abort a running one",
      params: ByUid,
      query: v.object({
        ...Window.entries,
        group: flag("With a change of the saving, also remove the items that it heads"),
      }),
      urgent: true,
      async handle({ params: { uid }, origin, query }) {
        function chosen(): Item[] {
          const start = queue.waiting.indexOf(queue.waitingItem(uid));
          return queue.waiting.slice(start, query.group ? endOfGroup(queue.waiting, start) : start + 1);
        }
        if (queue.find(uid).status === "running") abort(origin, uid);
        else await queue.remove(origin.user, chosen);
        return view(origin, query);
      },
    }),
  ];
}
