import { unixNow } from "../../base/time.ts";
import type { BlSession, BlSessions } from "../records/blsessions.ts";
import type { Scope } from "../records/scope.ts";
import type { Client } from "./clients.ts";

/** On whose behalf something is done. It is stored with a queue item, and outlasts the login. */
export interface Origin extends Scope {
  user: string;
  staff: boolean;
  permissions: string[];
  session?: BlSession;
}

/** What a component does by itself, for no user. */
export const AGENT: Origin = { user: "gimlet", staff: true, permissions: [], sessionid: null };

/** Why a user who is not staff cannot work now, if they cannot. */
export function sessionProblem(client: Client, sessions: BlSessions): string | undefined {
  const { staff, session } = originOf(client, sessions);
  const { blsession } = client;
  if (staff || session?.active) return undefined;
  if (!blsession) return "Select a beamline session of yours that is running now, and ask again.";
  if (!session) return `You are no longer in the beamline session ${blsession}. Select another, or ask the staff.`;
  return session.startdate > unixNow()
    ? `Your beamline session ${blsession} has not begun. Select one that is running.`
    : `Your beamline session ${blsession} has ended. Select one that is running, or ask the staff to extend it.`;
}

export function originOf({ user, blsession }: Client, sessions: BlSessions): Origin {
  const own = user.staff && !blsession ? [] : sessions.list(user.staff ? undefined : user.personid);
  const session = own.find(({ session }) => session === blsession);
  return {
    user: user.login,
    staff: user.staff,
    permissions: user.permissions,
    session,
    sessionid: session?.sessionid ?? null,
    visible: user.staff ? undefined : own.map(({ sessionid }) => sessionid),
  };
}
