// For staff: who can log in, and in which beamline sessions they take part.
import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { readNumber } from "../../base/typing.ts";
import type { Refusal } from "./api.ts";
import { useBeamline } from "./beamline.ts";
import { Dialog } from "./dialog.tsx";
import { clock, dayOf } from "./format.ts";
import { useLatest } from "./latest.ts";
import { Badge, Button, Problem, submitting, useBusy } from "./parts.tsx";
import type { BlSession, Rows } from "./wire.ts";

interface User {
  login: string;
  fullname: string;
  staff: boolean;
  provider: "oidc" | "ldap" | null;
}

const PROVIDERS = { oidc: "By OpenID Connect", ldap: "By LDAP" };
const DAY = 86_400;
const SESSIONS_AT_FIRST = 30;

/** Without the API's names for the fields. */
function problemOf(error: Refusal): string {
  return error.messages ? Object.values(error.messages).flat().join(" ") : error.message;
}

function Adding(
  { what, add, children }: { what: string; add(fields: FormData): Promise<unknown>; children: ComponentChildren },
): VNode {
  const problem = useSignal<string | undefined>(undefined);
  const { busy, run } = useBusy();
  async function submit(fields: FormData, form: HTMLFormElement): Promise<void> {
    problem.value = await add(fields).then(() => void form.reset(), problemOf);
  }
  return (
    <form
      class="adding"
      aria-label={`New ${what}`}
      onSubmit={submitting((fields, form) => run(() => submit(fields, form)))}
    >
      {children}
      <button type="submit" class="primary" disabled={busy}>Add {what}</button>
      <Problem text={problem.value} />
    </form>
  );
}

function Session(
  { session: { session, startdate, enddate, active }, users }: { session: BlSession; users: User[] },
): VNode {
  const line = useBeamline();
  const path = `/metadata/sessions/${session}`;
  const detail = useLatest(() => line.api.get<{ members: string[]; group_members: string[] }>(path), path, [
    line.epoch.value,
  ]);
  const members = detail.value?.members ?? [];
  const change = (body: object): Promise<void> =>
    line.attempt(line.api.call("PATCH", path, body).then(detail.refresh).then(line.sessions.refresh));
  const now = Date.now() / 1000;
  async function extend(): Promise<void> {
    const days = prompt(`Extend ${session} by how many days?`, "1");
    if (days === null) return;
    const seconds = DAY * readNumber(days, "days");
    if (seconds <= 0) throw new Error("Give more than 0 days. To cut a session short, press End.");
    await change({ enddate: Math.max(enddate, Date.now() / 1000) + seconds });
  }
  const end = (): unknown =>
    confirm(`End ${session} now? Its members lose the baton, and what they have queued goes on.`) &&
    change({ end_now: true });
  const remove = (): unknown =>
    confirm(`Remove ${session}?`) && line.attempt(line.api.call("DELETE", path).then(line.sessions.refresh));
  return (
    <tr>
      <td>
        <b>{session}</b> <Badge state={active ? "running" : startdate > now ? "planned" : "ended"} />
      </td>
      <td>{dayOf(startdate)} to {clock(enddate)}</td>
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
          {detail.value?.group_members.map((login) => <span key={login} class="faint">{login} (by group)</span>)}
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
      <td class="number">
        <Button class="quiet" label={`Extend ${session}`} onClick={() => line.attempt(extend())}>Extend</Button>
        {active && <Button class="quiet" label={`End ${session}`} onClick={end}>End</Button>}
        <Button class="quiet" label={`Remove ${session}`} onClick={remove}>Remove</Button>
      </td>
    </tr>
  );
}

function NewPassword({ login, path, onClose }: { login: string; path: string; onClose(): void }): VNode {
  const line = useBeamline();
  const problem = useSignal<string | undefined>(undefined);
  async function submit(fields: FormData): Promise<void> {
    problem.value = await line.api.call("PATCH", path, Object.fromEntries(fields)).then(
      () => void onClose(),
      problemOf,
    );
  }
  return (
    <Dialog title={`Reset the password of ${login}`} onClose={onClose}>
      <form class="stack" onSubmit={submitting(submit)}>
        <label class="field">
          New password<input name="password" type="password" autocomplete="new-password" required />
        </label>
        <p class="faint">This logs {login} out everywhere. Their scripts' tokens stay.</p>
        <Problem text={problem.value} />
        <div class="row">
          <button type="submit" class="primary">Reset</button>
          <Button onClick={onClose}>Cancel</Button>
        </div>
      </form>
    </Dialog>
  );
}

function Person({ user: { login, fullname, staff, provider }, onChange }: { user: User; onChange(): unknown }): VNode {
  const line = useBeamline();
  const resetting = useSignal(false);
  const path = `/users/${encodeURIComponent(login)}`;
  const change = (question: string, method: string, body?: object): unknown =>
    confirm(question) && line.attempt(line.api.call(method, path, body).then(onChange));
  const rights = staff ? `Take staff rights from ${login}` : `Give staff rights to ${login}`;
  const returning = provider ? " They can log in again while the facility lets them." : "";
  return (
    <tr>
      <td>
        <b>{login}</b> {staff && <Badge state="staff" />}
        {resetting.value && <NewPassword login={login} path={path} onClose={() => resetting.value = false} />}
      </td>
      <td>{fullname}</td>
      <td class="number">
        {provider ? <span class="faint">{PROVIDERS[provider]}</span> : (
          <>
            <Button class="quiet" label={rights} onClick={() => change(`${rights}?`, "PATCH", { staff: !staff })}>
              {staff ? "Take staff rights" : "Give staff rights"}
            </Button>
            <Button class="quiet" label={`Reset password of ${login}`} onClick={() => resetting.value = true}>
              Reset password
            </Button>
          </>
        )}
        <Button
          class="quiet"
          label={`Remove ${login}`}
          onClick={() => change(`Remove ${login}, with their logins and tokens?${returning}`, "DELETE")}
        >
          Remove
        </Button>
      </td>
    </tr>
  );
}

export function People(): VNode {
  const line = useBeamline();
  const { api, sessions } = line;
  const listed = useLatest(() => api.get<Rows<User>>("/users"), undefined, [line.epoch.value]);
  const users = listed.value?.rows ?? [];
  const shown = useSignal(SESSIONS_AT_FIRST);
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
      enddate: Date.now() / 1000 + DAY * readNumber(String(fields.get("days")), "days"),
    }).then(sessions.refresh);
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
          {users.map((user) => <Person key={user.login} user={user} onChange={listed.refresh} />)}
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
          {sessions.value?.rows.slice(0, shown.value).map((session) => (
            <Session key={session.session} session={session} users={users} />
          ))}
        </tbody>
      </table>
      {(sessions.value?.total ?? 0) > shown.value && (
        <Button onClick={() => shown.value += SESSIONS_AT_FIRST}>Show older sessions</Button>
      )}
    </div>
  );
}
