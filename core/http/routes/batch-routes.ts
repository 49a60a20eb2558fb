import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Turns } from "../../base/async.ts";
import { BatchReport } from "../../sheets/batch-report.ts";
import { runBatch } from "../../sheets/batch.ts";
import { textOf } from "../../sheets/cells.ts";
import { readBytes } from "../body.ts";
import { askerOf } from "../plugin-routes.ts";
import { type Route, route } from "../route.ts";

const MAX_SHEET_BYTES = 1_000_000;

export function batchRoutes(agent: Agent): Route[] {
  // Each dry run has sandboxes of its own, and the beamline's work must not be crowded out by them.
  const turns = new Turns();
  return [
    route({
      method: "post",
      path: "/api/queue/batch",
      summary: "Check and dry-run a sheet, then queue all of it or none. That needs the baton, and `dry_run` does not",
      access: "user",
      quiet: true,
      query: v.strictObject({
        dry_run: v.optional(v.boolean(), false),
        encoding: v.optional(v.pipe(v.string(), v.description("Of a sheet that is not Unicode, such as windows-1252"))),
      }),
      upload: "text/csv",
      output: BatchReport,
      async handle(call) {
        const { query: { dry_run: dryRun, encoding }, request, origin } = call;
        const asker = askerOf(agent, call);
        if (!dryRun) asker.requireControl();
        const text = textOf(await readBytes(request, MAX_SHEET_BYTES), encoding);
        const report = await turns.take(() => runBatch(agent, asker, text, { dryRun, signal: request.signal }));
        if (!dryRun) agent.audit.note(origin.user, "POST /api/queue/batch", text);
        return report;
      },
    }),
  ];
}
