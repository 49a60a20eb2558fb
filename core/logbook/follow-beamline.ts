import type { Queue } from "../actors/queue.ts";
import { sleep } from "../base/async.ts";
import type { Log } from "../base/log.ts";
import { unixNow } from "../base/time.ts";
import type { ScanBook } from "../data/book/scan-book.ts";
import type { BlSessions } from "../people/records/blsessions.ts";
import type { Suspension } from "../scan/suspension.ts";
import type { IcatLogbook } from "./icat-logbook.ts";
import { failureEntry, scanEntry, suspensionEntry } from "./logbook-entry.ts";
import type { Logbook } from "./logbook.ts";

interface Parts {
  logbook: Logbook;
  icatLogbook: IcatLogbook;
  suspension: Suspension;
  blsessions: BlSessions;
  book: ScanBook;
  queue: Queue;
  log: Log;
}

/** Puts each suspension where logbooks find it, and with `toIcat` passes on whatever happens. */
export function followBeamline(parts: Parts, toIcat: boolean): void {
  const { logbook, icatLogbook, suspension, blsessions, book, queue, log } = parts;
  // A suspension has shutters to close first, and nothing may fail for the sake of a logbook.
  const later = (work: () => void): void =>
    void sleep(0).then(work).catch((error) => log.error("app", `A logbook lacks an entry: ${error}`));

  suspension.entries.listen(({ party, text }) =>
    later(() => {
      logbook.addSuspension(party, text);
      const running = blsessions.list().filter(({ active }) => active).map(({ proposal }) => proposal);
      // ICAT's logbook of a proposal is open to its users, so what has no session goes to none that has one.
      const proposals = party === "everyone"
        ? [logbook.saving, ...running]
        : [logbook.proposalOf({ sessionid: party })].filter((one) => party !== null || !logbook.hasSessions(one));
      for (const proposal of new Set(proposals)) icatLogbook.pass(proposal, suspensionEntry(unixNow(), text));
    })
  );
  if (!toIcat) return;
  book.events.listen(({ type, scan }) => {
    if (type === "end_scan") later(() => icatLogbook.pass(logbook.proposalOf(scan), scanEntry(scan)));
  });
  queue.events.listen(({ type, item }) => {
    if (type !== "ended" || item.status !== "failed") return;
    later(() => icatLogbook.pass(logbook.proposalOf(item.origin), failureEntry(item)));
  });
  icatLogbook.task.start();
}
