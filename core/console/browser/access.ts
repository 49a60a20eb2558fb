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

/** Each notice is under words of the notices that it outdates, such as a session's name. */
function compare(before: Access, now: Access): { notices: Map<string, string>; lost: boolean } {
  const notices = new Map<string, string>();
  if (before.staff !== now.staff) {
    notices.set("no longer staff", now.staff ? "You have been made staff." : "You are no longer staff.");
    return { notices, lost: before.staff };
  }
  const find = ({ sessions }: Access, name: string): BlSession | undefined =>
    sessions.find(({ session }) => session === name);
  const gone = before.sessions.map(({ session }) => session).filter((name) => !find(now, name));
  // Staff see every session, and need none.
  if (now.staff) {
    for (const name of gone) if (name === before.selected) notices.set(name, `${name} has been removed.`);
    return { notices, lost: false };
  }
  for (const name of gone) {
    notices.set(name, `You have been taken off the beamline session ${name}, and no longer see its data.`);
  }
  for (const session of now.sessions) {
    const text = sessionChange(session, find(before, session.session));
    if (text) notices.set(session.session, text);
  }
  return { notices, lost: gone.length > 0 };
}

/** What has been said of the same thing before, a refusal too, is no longer true. */
function replaceNotice(line: Beamline, about: string, text: string): void {
  for (const old of line.notices.value) {
    if (new RegExp(`\\b${about}\\b`).test(old) && !line.told.value.includes(old)) line.dismiss(old);
  }
  line.notify(text);
}

/**
 * `onLoss` is called if the page may show what the user may no longer see. The page that then starts passes its `access`
 * on as `before`, so that a change during that start is told too. Returns the function that ends it.
 */
export function followAccess(
  line: Beamline,
  before: Access | undefined,
  onLoss: (notices: string[], access: Access) => void,
): () => void {
  return effect(() => {
    const now = line.access.value;
    if (!now) return;
    const { notices, lost } = compare(before ?? now, now);
    before = now;
    // Outside the effect, which would else follow the notices too.
    queueMicrotask(() => {
      if (lost) onLoss([...notices.values()], now);
      else notices.forEach((text, about) => replaceNotice(line, about, text));
    });
  });
}
