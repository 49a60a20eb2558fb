// What someone does to other people's work is noted in their logbook.
import { sleep } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import type { Origin } from "../people/access/origin.ts";
import type { Agent } from "./agent.ts";

/** It is noted later, and its failure fails nothing: a Stop must not wait for a logbook. */
function note({ blsessions, logbook, log }: Agent, sessions: Set<number | null>, author: string, text: string): void {
  sleep(0).then(async () => {
    for (const { proposal, sessionid } of blsessions.list().filter(({ sessionid }) => sessions.has(sessionid))) {
      await logbook.notes.add({ proposal, sessionid, author, text, icat: null });
    }
  }).catch((error) => log.error("app", `A logbook lacks an entry: ${messageOf(error)}`));
}

/** Tells the other sessions that have an item in the queue. */
export function tellOfStop(agent: Agent, { user, sessionid }: Origin): void {
  const { queue } = agent;
  const sessions = new Set([...queue.active, ...queue.waiting].map(({ origin }) => origin.sessionid));
  sessions.delete(sessionid);
  if (sessions.size) note(agent, sessions, user, "Pressed Stop, which aborts what is running and pauses the queue.");
}

/** A mark has no owner but its session, so each removal is noted, with what it takes to set the mark again. */
export function tellOfRemovedMarks(agent: Agent): void {
  agent.samples.removals.listen(({ mark: { x, y, x2, y2 }, sample, user }) => {
    const what = x2 === null ? `the point at ${x}, ${y}` : `the region from ${x}, ${y} to ${x2}, ${y2}`;
    note(agent, new Set([sample.sessionid]), user, `Removed ${what} nm from the sample ${sample.name}.`);
  });
}
