// Tells the user when staff or the clock change what they may do.
import { effect } from "@preact/signals";
import type { Beamline } from "./beamline.ts";
import { clock } from "./format.ts";
import type { Access, BlSession } from "./wire.ts";

function sessionChange(now: BlSession, before?: BlSession): string | undefined {
  const { session, active, startdate, enddate } = now;
  if (!before) return `You have been added to the beamline session ${session}.`;
  if (active && (!before.active || enddate !== before.enddate)) return `${session} now runs until ${clock(enddate)}.`;
  if (active || !before.active) return undefined;
  const what = startdate > before.startdate ? `now begins at ${clock(startdate)}` : "has ended";
  return `${session} ${what}. You can still read its data and stop things, but not have the baton in it.`;
}

/** `lost` says that the page may show something that is no longer this user's to see. */
function compare(before: Access, now: Access): { notices: string[]; lost: boolean } {
  if (before.staff !== now.staff) {
    return { notices: [now.staff ? "You have been made staff." : "You are no longer staff."], lost: before.staff };
  }
  const find = ({ sessions }: Access, name: string): BlSession | undefined =>
    sessions.find(({ session }) => session === name);
  const gone = before.sessions.map(({ session }) => session).filter((name) => !find(now, name));
  // Staff see every session, and need none.
  if (now.staff) {
    return {
      notices: gone.filter((name) => name === before.selected).map((name) => `${name} has been removed.`),
      lost: false,
    };
  }
  const notices = [
    ...gone.map((name) => `You have been taken off the beamline session ${name}, and no longer see its data.`),
    ...now.sessions.flatMap((session) => sessionChange(session, find(before, session.session)) ?? []),
  ];
  return { notices, lost: gone.length > 0 };
}

/** Calls `onLoss` with the notices in place of showing them. Returns the function that ends it. */
export function followAccess(line: Beamline, onLoss: (notices: string[]) => void): () => void {
  let before: Access | undefined;
  return effect(() => {
    const now = line.access.value;
    if (!now || now === before) return;
    const { notices = [], lost = false } = before ? compare(before, now) : {};
    before = now;
    // Outside the effect, which would else follow the notices too.
    queueMicrotask(() => lost ? onLoss(notices) : notices.forEach((text) => line.notify(text)));
  });
}
