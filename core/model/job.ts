// One run of a workflow on one scan.
import * as v from "valibot";

const time = (what: string) => v.pipe(v.nullable(v.number()), v.description(`${what}, in Unix seconds`));

export const JobView = v.object({
  id: v.number(),
  scanid: v.number(),
  workflow: v.pipe(v.string(), v.description("Its result has the same name")),
  executor: v.picklist(["local", "celery"]),
  state: v.picklist(["waiting", "running", "finished", "failed", "cancelled"]),
  user: v.pipe(v.nullable(v.string()), v.description("Null if its scan has started it")),
  created: v.number(),
  started: time("When it was given to its executor"),
  deadline: time("When it is given up. Null while it waits, or its scan runs"),
  ended: time("When it ended"),
  filename: v.pipe(v.nullable(v.string()), v.description("Its output file")),
  note: v.pipe(v.nullable(v.string()), v.description("What it waits for, or where it runs")),
  error: v.nullable(v.string()),
});
export type JobView = v.InferOutput<typeof JobView>;
