import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { Refusal } from "./api.ts";
import { useBeamline } from "./beamline.ts";
import { Button } from "./parts.tsx";

const CONTROL = "/session/current/control";

export function Baton(): VNode {
  const line = useBeamline();
  const { api, hasBaton, holder: { value: holder } } = line;
  const asked = line.clients.value?.rows.some((client) =>
    client.operator_pending && client.sessionid === line.me.value?.sessionid
  );
  const ask = (): Promise<void> =>
    line.attempt(
      api.post(CONTROL).catch((error) => error instanceof Refusal && error.pending || Promise.reject(error)),
    );
  const giveUp = (): Promise<void> => line.attempt(api.call("DELETE", CONTROL));
  const who = hasBaton.value ? "You have" : `${holder?.data.fullname ?? "Nobody"} has`;
  const elsewhere = !hasBaton.value && holder?.data.username === line.me.value?.data.username;
  const more = asked ? ", and has been asked" : elsewhere ? " elsewhere" : "";
  const [action, act] = hasBaton.value
    ? ["Give up", giveUp]
    : asked
    ? ["Withdraw request", giveUp]
    : [holder && !line.user.value?.is_staff ? "Ask for the baton" : "Take the baton", ask];
  return (
    <div class={`baton ${hasBaton.value ? "mine" : ""}`}>
      <span role="status">{line.clients.value ? `${who} the baton${more}` : "…"}</span>
      <Button class={act === ask ? "primary" : ""} onClick={act}>{action}</Button>
    </div>
  );
}

export function BatonRequest(): VNode | null {
  const line = useBeamline();
  const asking = line.clients.value?.rows.find((client) => client.operator_pending);
  if (!asking || !line.hasBaton.value) return null;
  const respond = (grant: boolean): Promise<void> => line.attempt(line.api.post(`${CONTROL}/respond`, { grant }));
  return (
    <div class="banner warn" role="alert">
      {asking.data.fullname} asks for the baton, and gets it if you do not answer.
      <Button class="primary" onClick={() => respond(true)}>Grant</Button>
      <Button onClick={() => respond(false)}>Deny</Button>
    </div>
  );
}

/** Staff need no beamline session. Anyone else who has just one that is running is put into it. */
export function SessionChoice(): VNode | null {
  const line = useBeamline();
  const [me, user, sessions] = [line.me.value, line.user.value, line.sessions.value?.rows];
  const select = (session: string): Promise<void> =>
    line.attempt(line.api.post("/metadata/sessions/select", { session }).then(() => line.refreshAll()));
  const active = sessions?.filter(({ active }) => active) ?? [];
  const obvious = me && !me.data.blsession && user?.is_staff === false && active.length === 1 && active[0]!.session;
  useEffect(() => void (obvious && select(obvious)), [obvious]);
  if (!me || !user || !sessions || (user.is_staff && !sessions.length)) return null;
  if (!sessions.length) return <p class="warning">You are in no beamline session. Ask the staff to add you to one.</p>;
  return (
    <label class="inline">
      Session
      <select
        aria-label="Session"
        value={me.data.blsession ?? ""}
        onChange={(event) => select(event.currentTarget.value)}
      >
        {!me.data.blsession && <option value="">{user.is_staff ? "none" : "Choose…"}</option>}
        {sessions.map(({ session, active }) => (
          <option key={session} value={session}>{session}{active ? "" : " (not running)"}</option>
        ))}
      </select>
    </label>
  );
}
