import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { allRows } from "../../base/listing.ts";
import { basename } from "../../base/path.ts";
import { recordOf } from "../../base/record.ts";
import { elementCount } from "../../model/dtype.ts";
import { GivenResult, ResultView } from "../../model/result.ts";
import { attachment, respond } from "../responses.ts";
import { type Route, route, rowsOf } from "../route.ts";
import { ScanId } from "./scan-routes.ts";

const MAX_ANSWER_NUMBERS = 2_000_000;

const Named = v.object({ ...ScanId.entries, name: v.string() });
const Row = v.optional(v.pipe(v.number(), v.safeInteger(), v.minValue(0)));

export async function resultDownload({ roots }: Agent, filename: string | null): Promise<Response> {
  const file = filename && await roots.admit(filename).then(() => whenPresent(Deno.open(filename)));
  if (!file) throw new Failure("missing", filename ? `${filename} is not there.` : "That scan was not saved.");
  return respond(file.readable, "application/x-hdf5", 200, attachment(basename(filename)));
}

export function resultRoutes(agent: Agent): Route[] {
  const { book, results } = agent;
  return [
    route({
      method: "get",
      path: "/api/scans/:id/results",
      summary: "The results of a scan",
      access: "user",
      params: ScanId,
      output: rowsOf(ResultView),
      handle: ({ params, origin }) => allRows(results.list(book.get(params.id, origin.visible))),
    }),
    route({
      method: "post",
      path: "/api/scans/:id/results",
      summary: "Add a result to a running or finished scan of yours, replace it or extend it. It needs no baton",
      access: "user",
      quiet: true,
      params: ScanId,
      body: GivenResult,
      output: ResultView,
      handle: ({ params, body, origin: { visible, user } }) =>
        results.add(book.get(params.id, visible), body, { user, program: "unknown", version: "", parameters: {} }),
    }),
    route({
      method: "get",
      path: "/api/scans/:id/results/:name",
      summary: "A result with its arrays, each as a flat list. `start` and `stop` choose rows of its signal",
      access: "user",
      params: Named,
      query: v.object({ start: Row, stop: Row }),
      output: v.object({
        ...ResultView.entries,
        data: recordOf(v.string(), v.object({ shape: v.array(v.number()), data: v.array(v.number()) })),
      }),
      async handle({ params: { id, name }, query: { start = 0, stop = Infinity }, origin }) {
        const scan = book.get(id, origin.visible);
        const { shapes, signal } = results.get(scan, name);
        const perRow = Object.values(shapes).filter(([rows]) => rows === shapes[signal]![0])
          .reduce((sum, shape) => sum + elementCount(shape.slice(1)), 0);
        const most = Math.max(1, Math.floor(MAX_ANSWER_NUMBERS / perRow));
        const [result, data] = await results.read(scan, name, start, Math.min(stop, start + most));
        return { ...results.viewOf(result), data };
      },
    }),
    route({
      method: "get",
      path: "/api/scans/:id/results/:name/file",
      summary: "The NeXus file of a result",
      access: "user",
      params: Named,
      output: "application/x-hdf5",
      handle: ({ params: { id, name }, origin }) =>
        resultDownload(agent, results.get(book.get(id, origin.visible), name).filename),
    }),
  ];
}
