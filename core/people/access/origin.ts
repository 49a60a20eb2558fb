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
