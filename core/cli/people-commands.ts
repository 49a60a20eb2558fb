// Users, tokens and beamline sessions. These work on the database itself, whether or not an agent is running.
import { Clients } from "../people/access/clients.ts";
import { NewUser, OPERATOR, Password, People } from "../people/access/people.ts";
import { writeAll } from "../base/bytes.ts";
import { Failure } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import { printable, quote, suggest, table } from "../base/text.ts";
import { isoTime, unixNow } from "../base/time.ts";
import { Line } from "../model/records.ts";
import { Audit } from "../people/records/audit.ts";
import { BlSessions, NewBlSession } from "../people/records/blsessions.ts";
import { Store } from "../base/store/store.ts";
import { type Invocation, numberOf, say } from "./command.ts";
import { openSite, siteOptions } from "./open-site.ts";

/** An action, with the number of words that it needs. It returns what to print. */
type Actions = Record<string, [number, (store: Store, ...words: string[]) => string | Promise<string>]>;

async function perform(name: string, invocation: Invocation, actions: Actions): Promise<void> {
  const [action = "", ...words] = invocation.words;
  const [needed, act] = Object.hasOwn(actions, action) ? actions[action]! : [];
  if (!act) {
    throw new Failure("invalid", `There is no action ${quote(action)}. ${suggest(action, Object.keys(actions))}`);
  }
  if (words.length < needed!) throw new Failure("invalid", `Something is missing. See \`gimlet ${name} --help\`.`);
  const store = new Store((await openSite(siteOptions(invocation))).state);
  try {
    const text = await act(store, ...words);
    if (action !== "list") new Audit(store).note("operator", `gimlet ${name} ${action}`, words.join(" "));
    say(printable(text, "\n"));
  } finally {
    await store.close();
  }
}

export function typeUnseen(prompt: string): string {
  writeAll(Deno.stderr, new TextEncoder().encode(prompt));
  Deno.stdin.setRaw(true);
  let text = "";
  try {
    for (const buffer = new Uint8Array(1024); !/[\r\n]/.test(text);) {
      const typed = new TextDecoder().decode(buffer.subarray(0, Deno.stdin.readSync(buffer) ?? 0));
      if (!typed || typed.includes("\x03")) throw new Failure("aborted", "Nothing was changed.");
      for (const key of typed) text = key === "\x7f" || key === "\b" ? [...text].slice(0, -1).join("") : text + key;
    }
  } finally {
    Deno.stdin.setRaw(false);
    writeAll(Deno.stderr, new TextEncoder().encode("\n"));
  }
  return text.split(/[\r\n]/)[0]!;
}

/** A password is never an argument, which the shell's history and `ps` would show. */
async function readPassword(): Promise<string> {
  if (!Deno.stdin.isTerminal()) return (await new Response(Deno.stdin.readable).text()).split(/\r?\n/)[0]!;
  const password = typeUnseen("Password: ");
  if (typeUnseen("Again: ") !== password) throw new Failure("invalid", "The two differ. Nothing was changed.");
  return password;
}

const day = (seconds: number): string => isoTime(new Date(seconds * 1000)).slice(0, 16).replace("T", " ");

export function user(invocation: Invocation): Promise<void> {
  const { staff, fullname, permissions } = invocation.flags;
  const making = (staff: boolean): Actions[string] => [1, async (store, login) => {
    await new People(store).update(login!, { staff }, OPERATOR);
    return `${login} is ${staff ? "" : "not "}staff.`;
  }];
  return perform("user", invocation, {
    add: [1, async (store, login) => {
      const given = {
        login,
        password: await readPassword(),
        fullname,
        staff: Boolean(staff),
        permissions: permissions?.split(","),
      };
      return `${
        (await new People(store).add(parseOrRefuse(NewUser, given, "The user was not added"))).login
      } can log in.`;
    }],
    passwd: [1, async (store, login) => {
      const people = new People(store);
      const known = people.get(login!);
      const password = parseOrRefuse(Password, await readPassword(), "The password was not changed");
      await people.update(known.login, { password }, OPERATOR);
      return `${login} has a new password, and is logged out.`;
    }],
    list: [0, (store) => {
      const rows = new People(store).list().map((
        user,
      ) => [user.login, user.fullname, user.staff ? "staff" : "", user.permissions.join(), user.provider ?? ""]);
      return table([["LOGIN", "NAME", "STAFF", "PERMISSIONS", "PROVIDER"], ...rows]);
    }],
    promote: making(true),
    demote: making(false),
    remove: [1, async (store, login) => {
      await new People(store).remove(login!, OPERATOR);
      return `${login} is removed, with their logins and tokens.`;
    }],
  });
}

export function token(invocation: Invocation): Promise<void> {
  const days = numberOf("days", invocation.flags.days, 1, 36_500);
  const clientsOf = (store: Store): Clients => new Clients(store, new People(store));
  return perform("token", invocation, {
    add: [2, async (store, login, label) => {
      const checked = parseOrRefuse(Line, label, "The label is not valid");
      const user = new People(store).get(login!);
      return (await clientsOf(store).create(user, "token", checked, days && days * 86_400)).token;
    }],
    list: [0, (store) => {
      const rows = clientsOf(store).tokens().map((
        t,
      ) => [t.clientid, t.user.login, t.label, t.expires ? day(t.expires) : "never"]);
      return table([["ID", "USER", "LABEL", "EXPIRES"], ...rows]);
    }],
    revoke: [1, (store, id) => clientsOf(store).revokeToken(id!).then(() => "Revoked.")],
  });
}

export function session(invocation: Invocation): Promise<void> {
  const days = numberOf("days", invocation.flags.days, 1, 36_500);
  const membership = (
    change: "add_members" | "remove_members",
  ): Actions[string] => [2, async (store, name, ...logins) => {
    const sessions = new BlSessions(store);
    const { sessionid } = await sessions.change(name!, { [change]: logins });
    return `The members of ${name}: ${sessions.members(sessionid).join(", ") || "none"}.`;
  }];
  return perform("session", invocation, {
    add: [1, async (store, proposal, ...members) => {
      const given = { proposal, members, enddate: days && unixNow() + days * 86_400 };
      const added = await new BlSessions(store).add(parseOrRefuse(NewBlSession, given, "The session was not added"));
      return `${added.session} runs until ${day(added.enddate)}.`;
    }],
    list: [0, (store) => {
      const sessions = new BlSessions(store);
      const rows = sessions.list().map((
        s,
      ) => [s.session, day(s.startdate), day(s.enddate), sessions.members(s.sessionid).join(", ")]);
      return table([["SESSION", "FROM", "UNTIL", "MEMBERS"], ...rows]);
    }],
    join: membership("add_members"),
    leave: membership("remove_members"),
    extend: [1, async (store, name) => {
      if (days === undefined) throw new Failure("invalid", "Say by how much, with --days.");
      const sessions = new BlSessions(store);
      const enddate = Math.max(sessions.get(name!).enddate, unixNow()) + days * 86_400;
      await sessions.change(name!, { enddate });
      return `${name} runs until ${day(enddate)}.`;
    }],
    end: [1, (store, name) => new BlSessions(store).change(name!, { end_now: true }).then(() => `${name} has ended.`)],
    remove: [1, (store, name) => new BlSessions(store).remove(name!).then(() => `${name} is removed.`)],
  });
}
