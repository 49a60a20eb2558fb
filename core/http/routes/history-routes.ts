import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { unixNow } from "../../base/time.ts";
import { type Period, RECORDED_TYPES } from "../../hardware/history/history.ts";
import type { BlSession } from "../../people/records/blsessions.ts";
import { maySee } from "../../people/records/scope.ts";
import { HistoryView } from "../answers.ts";
import { type Route, route } from "../route.ts";

const Seconds = v.pipe(v.number(), v.minValue(0), v.maxValue(1e11, "Give seconds since 1970, not milliseconds."));

/** The parts of a period that lie within the sessions' dates, in order and apart. */
function during(sessions: BlSession[], [start, end]: Period): Period[] {
  const periods: Period[] = [];
  for (const { startdate, enddate } of sessions.toSorted((a, b) => a.startdate - b.startdate)) {
    const [from, to, last] = [Math.max(start, startdate), Math.min(end, enddate), periods.at(-1)];
    if (from > to) continue;
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else periods.push([from, to]);
  }
  return periods;
}

export function historyRoutes({ hardware, history, blsessions }: Agent): Route[] {
  return [
    route({
      method: "get",
      path: "/api/hardware/:id/history",
      summary: "The past values of a motor, a signal or a shutter, within the dates of your beamline sessions",
      access: "user",
      params: v.object({ id: v.string() }),
      query: v.object({
        start: v.optional(v.pipe(Seconds, v.description("Seconds since 1970. By default a day before `end`"))),
        end: v.optional(v.pipe(Seconds, v.description("By default now"))),
        points: v.optional(
          v.pipe(v.number(), v.integer(), v.minValue(5), v.maxValue(10_000), v.description("The most that it gives")),
          1000,
        ),
      }),
      output: HistoryView,
      handle({ params, origin, query }) {
        const { name } = hardware.get(hardware.get(params.id).name, RECORDED_TYPES);
        const { end = Math.max(unixNow(), query.start ?? 0), start = end - 86_400, points } = query;
        if (start > end) throw new Failure("invalid", "`start` is after `end`. Give both in seconds since 1970.");
        const periods = origin.visible
          ? during(blsessions.list().filter((session) => maySee(origin, session)), [start, end])
          : [[start, end] as Period];
        return history.read(name, periods, points);
      },
    }),
  ];
}
