// A task as the API shows it.
import * as v from "valibot";

export const TaskView = v.object({
  name: v.string(),
  actor: v.string(),
  running: v.pipe(v.boolean(), v.description("Whether it is switched on")),
  state: v.picklist(["running", "paused", "waiting", "stopped", "finished"]),
  error: v.pipe(v.nullable(v.string()), v.description("Why its last run has ended")),
  restarts: v.number(),
  uid: v.pipe(v.nullable(v.string()), v.description("The queue item of its present or last run")),
});
export type TaskView = v.InferOutput<typeof TaskView>;
