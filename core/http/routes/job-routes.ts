import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows, PAGING } from "../../base/listing.ts";
import { type Job, jobView } from "../../data/jobs/job-store.ts";
import { JobView } from "../../model/job.ts";
import { Id } from "../../model/records.ts";
import type { Origin } from "../../people/access/origin.ts";
import { maySee } from "../../people/records/scope.ts";
import { type Route, route, rowsOf } from "../route.ts";
import { ScanId } from "./scan-routes.ts";

const JobId = v.object({ id: Id });

export function jobRoutes({ book, jobs }: Agent): Route[] {
  function visibleJob(id: number, origin: Origin): Job {
    const job = jobs.stored.byId(id);
    if (job && maySee(origin, book.get(job.scanid))) return job;
    throw new Failure("missing", `There is no job ${id}.`);
  }

  return [
    route({
      method: "get",
      path: "/api/scans/:id/workflows",
      summary: "The workflows that can run on a scan, each with its newest job there",
      access: "user",
      params: ScanId,
      output: rowsOf(v.object({ name: v.string(), job: v.nullable(JobView) })),
      handle: ({ params: { id }, origin }) =>
        allRows(
          jobs.workflowsFor(book.get(id, origin.visible)).map((name) => {
            const job = jobs.stored.newest(id, name);
            return { name, job: job ? jobView(job) : null };
          }),
        ),
    }),
    route({
      method: "post",
      path: "/api/scans/:id/jobs",
      summary: "Start a workflow on a scan of yours, unless it is under way there. It needs no baton",
      access: "user",
      params: ScanId,
      body: v.strictObject({ workflow: v.string() }),
      output: JobView,
      handle: ({ params, body, origin }) =>
        jobView(jobs.start(book.get(params.id, origin.visible), body.workflow, origin.user)),
    }),
    route({
      method: "get",
      path: "/api/jobs",
      summary: "The jobs of your scans, newest first",
      access: "user",
      query: v.object({ ...PAGING, scanid: v.optional(Id), state: v.optional(JobView.entries.state) }),
      output: rowsOf(JobView),
      handle({ query, origin }) {
        const { total, rows } = jobs.stored.list(origin.visible, query, query);
        return { total, rows: rows.map(jobView) };
      },
    }),
    route({
      method: "get",
      path: "/api/jobs/:id",
      summary: "A job, with the end of its log",
      access: "user",
      params: JobId,
      output: v.object({ ...JobView.entries, log: v.string() }),
      handle({ params, origin }) {
        const job = visibleJob(params.id, origin);
        return { ...jobView(job), log: job.log };
      },
    }),
    route({
      method: "post",
      path: "/api/jobs/:id/cancel",
      summary: "Cancel a job that waits or runs",
      access: "user",
      params: JobId,
      output: JobView,
      async handle({ params, origin }) {
        const job = visibleJob(params.id, origin);
        await jobs.cancel(job, origin.user);
        return jobView(job);
      },
    }),
    route({
      method: "post",
      path: "/api/jobs/:id/rerun",
      summary: "Start a job's workflow on its scan again, as a new job with a new file",
      access: "user",
      params: JobId,
      output: JobView,
      handle({ params, origin }) {
        const { scanid, workflow } = visibleJob(params.id, origin);
        return jobView(jobs.start(book.get(scanid), workflow, origin.user));
      },
    }),
  ];
}
