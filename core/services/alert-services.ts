// Tells components of what a person should hear of: failures, suspensions, questions, notices and requests for the baton.
import * as v from "valibot";
import type { Queue } from "../actors/queue.ts";
import { Notifier } from "../base/async.ts";
import { unixNow } from "../base/time.ts";
import type { Jobs } from "../data/jobs/jobs.ts";
import type { Baton } from "../people/access/baton.ts";
import type { Clients } from "../people/access/clients.ts";
import type { Origin } from "../people/access/origin.ts";
import { maySee } from "../people/records/scope.ts";
import type { Alert } from "../plugin/clients/alerts-client.ts";
import type { Suspension } from "../scan/suspension.ts";
import { cursor, service, type Services } from "./service.ts";

const MAX_UNREAD = 1000;

type Tell = (type: Alert["type"], message: string) => void;

export function alertServices(
  queue: Queue,
  suspension: Suspension,
  baton: Baton,
  clients: Clients,
  jobs: Jobs,
): Services {
  /** Gives the functions that end the listening. */
  function listen(origin: Origin, tell: Tell): (() => void)[] {
    let { held } = queue;
    return [
      queue.events.listen(({ type, item }) => {
        const about = (alert: Alert["type"], what: string, text: string | null | undefined): void =>
          tell(
            alert,
            `${item!.task ? `The task ${item!.task}` : item!.name} ${what}${
              maySee(origin, item!.origin) ? `: ${text}` : "."
            }`,
          );
        if (type === "ended" && item.status === "failed" && !item.isRepeat) about("failure", "failed", item.error);
        if (type === "asked") about("question", "asks", item.question?.text);
        if (type === "notice") about("notice", "says", item.notice?.text);
        if (type === "overdue") about("overdue", "may be stuck", item.overdue);
        if (queue.held && queue.held !== held) tell("failure", `The queue is held. ${queue.heldFor(origin)}`);
        held = queue.held;
      }),
      jobs.events.listen(({ job, scan, isNews }) => {
        const detail = maySee(origin, scan) ? ` on scan ${scan.entry}: ${job.error}` : ".";
        if (isNews) tell("failure", `The workflow ${job.workflow} failed${detail}`);
      }),
      suspension.events.listen((message) => tell(suspension.reason ? "suspension" : "resumption", message)),
      baton.events.listen(({ type, sessionid }) => {
        if (type !== "request_control") return;
        tell("baton_request", `${clients.byId(sessionid)?.user.fullname ?? "Someone"} asks for the baton.`);
      }),
    ];
  }

  return {
    "alerts.watch": service({
      only: "component",
      grant: "data",
      params: v.unknown(),
      handle: (_params, caller) =>
        cursor(caller, async function* (signal) {
          const unread: Alert[] = [];
          const arrived = new Notifier();
          const stops = listen(caller.origin, (type, message) => {
            if (unread.push({ type, message, time: unixNow() }) > MAX_UNREAD) unread.shift();
            arrived.notify();
          });
          signal.addEventListener("abort", () => stops.forEach((stop) => stop()));
          while (true) {
            await arrived.until(() => unread.length > 0, signal);
            yield unread.splice(0);
          }
        }),
    }),
  };
}
