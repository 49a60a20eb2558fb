import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Turns } from "../../base/async.ts";
import { BatchProgress, BatchReport } from "../../sheets/batch-report.ts";
import { type BatchOptions, runBatch } from "../../sheets/batch.ts";
import { MAX_SHEET_BYTES } from "../../sheets/cells.ts";
import { textOfFile } from "../../sheets/workbook.ts";
import { readBytes } from "../body.ts";
import { askerOf } from "../plugin-routes.ts";
import { type Route, route } from "../route.ts";

export function batchRoutes(agent: Agent): Route[] {
  // Each dry run has sandboxes of its own, and the beamline's work must not be crowded out by them.
  const turns = new Turns();
  const reading = new Turns();
  let checking: BatchProgress | null = null;
  return [
    route({
      method: "get",
      path: "/api/queue/batch",
      summary: "How far the check of a sheet is, if one is under way",
      access: "user",
      output: v.object({ checking: v.nullable(BatchProgress) }),
      handle: ({ origin: { user, staff } }) => ({
        checking: checking && { ...checking, user: staff || user === checking.user ? checking.user : "" },
      }),
    }),
    route({
      method: "post",
      path: "/api/queue/batch",
      summary: "Check and dry-run a sheet, then queue all of it or none. That needs the baton, and `dry_run` does not",
      access: "user",
      quiet: true,
      query: v.strictObject({
        dry_run: v.optional(v.boolean(), false),
        skip_dry_run: v.optional(v.pipe(v.boolean(), v.description("Check the rows' arguments alone")), false),
        encoding: v.optional(v.pipe(v.string(), v.description("Of a sheet that is not Unicode, such as windows-1252"))),
        sheet: v.optional(v.pipe(v.string(), v.description("Of a workbook, .xlsx or .ods, that has several"))),
      }),
      upload: "text/csv",
      output: BatchReport,
      async handle(call) {
        const { query: { dry_run: dryRun, skip_dry_run }, request, origin } = call;
        const asker = askerOf(agent, call);
        if (!dryRun) asker.requireControl();
        const bytes = await readBytes(request, MAX_SHEET_BYTES);
        const text = await reading.take(() => textOfFile(bytes, call.query));
        const options: BatchOptions = {
          ...{ dryRun, rehearses: !skip_dry_run, signal: request.signal },
          onProgress: (progress) => checking = { ...progress, user: origin.user },
        };
        const report = await turns.take(() => runBatch(agent, asker, text, options).finally(() => checking = null));
        if (!dryRun) agent.audit.note(origin.user, "POST /api/queue/batch", text);
        return report;
      },
    }),
  ];
}
