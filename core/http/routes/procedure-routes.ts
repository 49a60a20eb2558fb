import * as v from "valibot";
import { TaskView } from "../../actors/task-view.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { maySee } from "../../people/records/scope.ts";
import { askerOf } from "../plugin-routes.ts";
import { Message, type Route, route, rowsOf } from "../route.ts";

/** Tasks and questions. They come before the queue's own routes, whose `:uid` would take `tasks`. */
export function procedureRoutes(agent: Agent): Route[] {
  const { tasks, queue, questions, gate } = agent;
  return [
    route({
      method: "get",
      path: "/api/queue/tasks",
      summary: "The actors that app.yml has run in the background",
      access: "user",
      output: rowsOf(TaskView),
      handle() {
        const rows = tasks.views();
        return { total: rows.length, rows };
      },
    }),
    route({
      method: "put",
      path: "/api/queue/tasks/:name",
      summary: "Switch a task on, which needs the baton, or off, which does not",
      access: "user",
      params: v.object({ name: v.string() }),
      body: v.object({ running: v.boolean() }),
      output: TaskView,
      handle(call) {
        const { params: { name }, body: { running }, origin } = call;
        if (running) {
          const { since, requireControl } = askerOf(agent, call);
          requireControl();
          gate.checkStop(since);
          tasks.switchOn(name);
        } else tasks.switchOff(origin.user, name);
        return tasks.view(name);
      },
    }),
    route({
      method: "post",
      path: "/api/queue/:uid/answer",
      summary: "Answer an item's `question`. With the question's `id`, no later question takes the answer",
      access: "control",
      params: v.object({ uid: v.string() }),
      body: v.object({ value: v.unknown(), id: v.optional(v.string()) }),
      output: Message,
      async handle({ params: { uid }, body: { value, id }, origin }) {
        if (!maySee(origin, queue.find(uid).origin)) {
          throw new Failure("denied", "That item belongs to a beamline session that is not yours.");
        }
        await questions.answer(uid, value, origin.user, id);
        return { message: "Answered." };
      },
    }),
  ];
}
