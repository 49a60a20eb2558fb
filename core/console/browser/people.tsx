// For staff: who can log in, and in which beamline sessions they take part.
import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { messageOf } from "../../base/errors.ts";
import { readNumber } from "../../base/typing.ts";
import { useBeamline } from "./beamline.ts";
import { dayOf } from "./format.ts";
import { useLatest } from "./latest.ts";
import { Badge, Button, Problem, submitting } from "./parts.tsx";
import type { BlSession, Rows } from "./wire.ts";

interface User {
  login: string;
  fullname: string;
  staff: boolean;
}

function Adding(
  { what, add, children }: { what: string; add(fields: FormData): Promise<unknown>; children: ComponentChildren },
): VNode {
  const problem = useSignal<string | undefined>(undefined);
  async function submit(fields: FormData, form: HTMLFormElement): Promise<void> {
    problem.value = await add(fields).then(() => void form.reset(), messageOf);
  }
  return (
    <form class="adding" aria-label={`New ${what}`} onSubmit={submitting(submit)}>
      {children}
      <button type="submit" class="primary">Add {what}</button>
      <Problem text={problem.value} />
    </form>
  );
}

function Session(
  { session: { session, startdate, enddate, active }, users }: { session: BlSession; users: User[] },
): VNode {
  const line = useBeamline();
  const path = `/metadata/sessions/${session}`;
  const detail = useLatest(() => line.api.get<{ members: string[] }>(path), path, [users.length]);
  const members = detail.value?.members ?? [];
  const change = (body: object): Promise<void> => line.attempt(line.api.call("PATCH", path, body).then(detail.refresh));
  return (
    <tr>
      <td>
        <b>{session}</b> {active && <Badge state="running" />}
      </td>
      <td>{dayOf(startdate)} to {dayOf(enddate)}</td>
      <td>
        <div class="row wrap">
          {members.map((login) => (
            <Button
              key={login}
              label={`Remove ${login} from ${session}`}
              onClick={() => change({ remove_members: [login] })}
            >
              {login} ×
            </Button>
          ))}
          <select
            aria-label={`Add a member to ${session}`}
            value=""
            onChange={(event) => change({ add_members: [event.currentTarget.value] })}
          >
            <option value="">Add a member…</option>
            {users.filter(({ login }) => !members.includes(login)).map(({ login }) => (
              <option key={login} value={login}>{login}</option>
            ))}
          </select>
        </div>
      </td>
    </tr>
  );
}

export function People(): VNode {
  const line = useBeamline();
  const { api, sessions } = line;
  const listed = useLatest(() => api.get<Rows<User>>("/users"), undefined, [line.epoch.value]);
  const users = listed.value?.rows ?? [];
  const addUser = (fields: FormData): Promise<void> =>
    api.post("/users", {
      ...Object.fromEntries(fields),
      fullname: fields.get("fullname") || undefined,
      staff: fields.has("staff"),
    })
      .then(listed.refresh);
  const addSession = async (fields: FormData): Promise<void> =>
    await api.post("/metadata/sessions", {
      proposal: fields.get("proposal"),
      enddate: Date.now() / 1000 + 86_400 * readNumber(String(fields.get("days")), "days"),
    }).then(sessions.refresh);
  const remove = (login: string): unknown =>
    confirm(`Remove ${login}, with their logins and tokens?`) &&
    line.attempt(api.call("DELETE", `/users/${encodeURIComponent(login)}`).then(listed.refresh));
  return (
    <div class="body people">
      <h2>Users</h2>
      {listed.value?.total === 0 && (
        <p class="faint">Add yourself first, as staff: once there is a user, the agent prints no link that logs in.</p>
      )}
      <Adding what="user" add={addUser}>
        <label class="field">
          User name<input name="login" autocomplete="off" autocapitalize="none" required />
        </label>
        <label class="field">
          Full name<input name="fullname" autocomplete="off" />
        </label>
        <label class="field">
          Password<input name="password" type="password" autocomplete="new-password" required />
        </label>
        <label class="inline">
          <input name="staff" type="checkbox" />Staff
        </label>
      </Adding>
      <table>
        <tbody>
          {users.map(({ login, fullname, staff }) => (
            <tr key={login}>
              <td>
                <b>{login}</b> {staff && <Badge state="staff" />}
              </td>
              <td>{fullname}</td>
              <td class="number">
                <Button class="quiet" label={`Remove ${login}`} onClick={() => remove(login)}>Remove</Button>
              </td>
            </tr>
          ))}
        </tbody>
      </table>
      <h2>Beamline sessions</h2>
      <p class="faint">Whoever is not staff can have the baton only as a member of a session that is running.</p>
      <Adding what="session" add={addSession}>
        <label class="field">
          Proposal<input name="proposal" placeholder="hg123" autocomplete="off" required />
        </label>
        <label class="field">
          Days from now<input name="days" autocomplete="off" defaultValue="7" required />
        </label>
      </Adding>
      <table>
        <tbody>
          {sessions.value?.rows.slice(0, 30).map((session) => (
            <Session key={session.session} session={session} users={users} />
          ))}
        </tbody>
      </table>
    </div>
  );
}
