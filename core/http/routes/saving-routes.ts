import * as v from "valibot";
import { BUILT_INS, type BuiltIn, builtIn } from "../../actors/built-ins.ts";
import { DependsOn } from "../../actors/item.ts";
import type { Agent } from "../../agent/agent.ts";
import { within } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { freeBytes } from "../../base/files.ts";
import { maySee } from "../../people/records/scope.ts";
import { SavingView, WritingView } from "../answers.ts";
import { Anything, type Route, route } from "../route.ts";

const text = v.nullable(v.string());

/** The keys of a change that say when it is made. */
const Turn = v.object({
  enqueue: v.optional(v.pipe(v.boolean(), v.description("Make the change an item at the end of the queue"))),
  depends_on: v.optional(DependsOn),
});

const CatalogueView = v.object({
  datasets: v.array(v.object({ root_path: v.string(), state: v.picklist(["open", "closing"]), error: text })),
  icat: v.object({
    ...{ configured: v.boolean(), error: text, sent: v.number() },
    waiting: v.array(v.object({
      kind: v.picklist(["investigation", "dataset"]),
      ...{ proposal: v.string(), root_path: v.string(), queued_time: v.string() },
    })),
  }),
});

/** Anyone may ask how the agent is. Paths name proposals and samples, so only staff get those. */
export function withoutNames(writing: WritingView): WritingView {
  const scans = writing.scans.map((scan) => ({
    ...scan,
    filename: null,
    error: scan.error && "Staff can see why, at /api/saving/writer.",
    warnings: [],
  }));
  return {
    ...writing,
    scans,
    pid: null,
    troubles: writing.troubles.map(() => "Staff can see why, at /api/saving/writer."),
  };
}

/** Status must answer while a disk does not. */
const FREE_SPACE_SECONDS = 0.25;

/** Makes the function that tells how the saving is going. */
export function writingMonitor({ keeper, writer, site, journal, saving }: Agent): () => Promise<WritingView> {
  // A question that a stalled disk has not answered is not asked again: each would take a thread for good.
  const asking = new Map<string, Promise<number>>();
  function freeAt(path: string): Promise<number | null> {
    if (!asking.has(path)) asking.set(path, freeBytes(path).finally(() => asking.delete(path)));
    return within(asking.get(path)!, FREE_SPACE_SECONDS, "").catch(() => null);
  }
  return async () => {
    const [free, journalFree] = await Promise.all([
      freeAt(saving.lastFile ?? site.dataRoots[0]),
      freeAt(journal.folder),
    ]);
    const scans = [...keeper.jobs.values()].map(({ job, scan: { scanid, filename } }) => {
      const status = job.status();
      return { scanid, filename, ...status, free_bytes: status.free_bytes ?? free };
    });
    const worst = (["failed", "stalled", "waiting", "writing"] as const).find((state) =>
      scans.some((scan) => scan.state === state)
    );
    return {
      ...{ state: worst ?? "idle", free_bytes: free, journal_free_bytes: journalFree },
      ...{ pid: writer.pid ?? null, restarts: writer.restarts, troubles: keeper.errors, scans },
    };
  };
}

export function savingRoutes(agent: Agent, writing: () => Promise<WritingView>): Route[] {
  const { saving, catalogue, book, queue, forecast, launcher, baton } = agent;
  const changing = { access: "control", output: SavingView } as const;
  const command = (what: BuiltIn, summary: string): Route =>
    route({
      method: "post",
      path: `/api/saving/${what}`,
      summary,
      access: "control",
      body: v.strictObject({ ...BUILT_INS[what].entries, ...Turn.entries }),
      output: v.object({ ...SavingView.entries, uid: v.optional(v.pipe(v.string(), v.description("Of its item"))) }),
      async handle({ body, origin, client, request }) {
        const { enqueue, depends_on, ...args } = body as v.InferOutput<typeof Turn>;
        if (!enqueue && depends_on) {
          throw new Failure("invalid", 'Add "enqueue": true to a change that has depends_on.');
        }
        if (!enqueue) return await saving.command(what, args, origin);
        const change = builtIn(what, args, origin, launcher.dependencies(depends_on));
        const [view] = await Promise.all([saving.view(origin), forecast.check(change)]);
        baton.require(client);
        // Whoever has given up waiting must not find the change queued after all.
        request.signal.throwIfAborted();
        return { ...view, uid: (await queue.add(change)).uid };
      },
    });
  return [
    route({
      method: "get",
      path: "/api/saving",
      summary: "Where the next scan will be saved",
      access: "user",
      output: SavingView,
      handle: ({ origin }) => saving.view(origin),
    }),
    route({
      ...changing,
      method: "patch",
      path: "/api/saving",
      summary: "Set or add values of the data policy. Null returns one to its default",
      body: Anything,
      handle: ({ body, origin }) => saving.set(body, origin),
    }),
    route({
      method: "get",
      path: "/api/saving/writer",
      summary: "The writer's state, lag, rate and free space, for each scan that is not yet in its file",
      access: "user",
      output: WritingView,
      async handle({ origin }) {
        const view = await writing();
        if (origin.staff) return view;
        const nameless = withoutNames(view);
        return {
          ...nameless,
          scans: view.scans.map((scan, index) => maySee(origin, book.get(scan.scanid)) ? scan : nameless.scans[index]),
        };
      },
    }),
    route({
      method: "get",
      path: "/api/saving/catalogue",
      summary: "The datasets that have no manifest yet, and the messages that wait for ICAT",
      access: "staff",
      output: CatalogueView,
      handle: () => catalogue.view(),
    }),
    command("proposal", "Start a proposal. Without a name, the month's default one"),
    route({
      ...changing,
      method: "delete",
      path: "/api/saving/proposal",
      summary: "End the proposal, and return to the month's default one",
      handle: ({ origin }) => saving.command("end_proposal", {}, origin),
    }),
    command("sample", "Start a sample"),
    command(
      "collection",
      "Start a collection, whose sample may have another name",
    ),
    command(
      "dataset",
      "Start a dataset. Without a name, the next number",
    ),
    route({
      ...changing,
      method: "post",
      path: "/api/saving/commands/:name",
      summary: "Run any command of the site's data policy",
      params: v.object({ name: v.string() }),
      body: Anything,
      handle: ({ params, body, origin }) => saving.command(params.name, body, origin),
    }),
  ];
}
