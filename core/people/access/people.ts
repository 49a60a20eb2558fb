import * as v from "valibot";
import { Topic, Turns } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { printable, quote } from "../../base/text.ts";
import { Line } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";
import type { Account, Provider, Rights } from "./accounts.ts";
import { hashPassword, passwordMatches } from "./passwords.ts";

export interface User {
  personid: number;
  login: string;
  fullname: string;
  staff: boolean;
  permissions: string[];
  /** Who vouches for them. A local user has none. */
  provider: Provider | null;
}

/** Whoever runs the agent: the holder of `GIMLET_TOKEN`, of the link that `serve` prints, or of the site's files. */
export const OPERATOR: User = {
  personid: 0,
  login: "operator",
  fullname: "Operator",
  staff: true,
  permissions: [],
  provider: null,
};

export const MAX_PASSWORD_LENGTH = 1000;

export const Password = v.pipe(
  v.string(),
  v.minLength(8, "Use at least 8 characters."),
  v.maxLength(MAX_PASSWORD_LENGTH, `Use at most ${MAX_PASSWORD_LENGTH} characters.`),
);

const LOGIN = /^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$/;

/** The names under which the operator and the agent itself act. */
const RESERVED = [OPERATOR.login, "gimlet"];

export const NewUser = v.strictObject({
  login: v.pipe(v.string(), v.regex(LOGIN, "Use up to 64 letters, digits, _, ., @ or -.")),
  password: Password,
  fullname: v.optional(Line),
  staff: v.optional(v.boolean(), false),
  permissions: v.optional(
    v.pipe(
      v.array(v.pipe(v.string(), v.regex(/^[A-Za-z0-9_]{1,64}$/, "Use letters, digits and _."))),
      v.maxLength(100),
    ),
    [],
  ),
});

interface Row extends Omit<User, "staff" | "permissions"> {
  password: string;
  staff: number;
  permissions: string;
}

function userOf({ personid, login, fullname, staff, permissions, provider }: Row): User {
  return { personid, login, fullname, staff: staff === 1, permissions: JSON.parse(permissions), provider };
}

const ADD_OUTSIDER = `INSERT INTO people (login, fullname, staff, provider, subject, password, permissions)
  VALUES (?, ?, ?, ?, ?, '', '[]')`;

/** The people who can log in. */
export class People {
  /** Someone's rights may have changed. */
  readonly changes = new Topic<void>();
  /** Each change checks what the one before has stored. */
  #turns = new Turns();

  constructor(private readonly store: Store) {}

  async add({ login, password, fullname, staff, permissions }: v.InferOutput<typeof NewUser>): Promise<User> {
    const hash = await hashPassword(password);
    const taken = new Failure("conflict", `There is a user ${quote(login)} already. Choose another name.`);
    if (login.toLowerCase() === OPERATOR.login || this.#row(login)) throw taken;
    const sql = "INSERT INTO people (login, fullname, password, staff, permissions) VALUES (?, ?, ?, ?, ?)";
    // Two requests for one name may both have passed the check.
    await this.store.write(sql, login, fullname ?? login, hash, Number(staff), JSON.stringify(permissions))
      .catch((error) => Promise.reject(this.#row(login) ? taken : error));
    return this.get(login);
  }

  /** Finds a provider's user by their subject, never by their name, and gives them what their groups give now. */
  admit({ provider, subject, login, fullname }: Account, { staff, proposals, isListed }: Rights): Promise<User> {
    const { store } = this;
    const own = "FROM people WHERE provider = ? AND subject = ?";
    return this.#change(async () => {
      const known = store.get<Row>(`SELECT * ${own}`, provider, subject);
      const hasSession = (proposal: string): boolean =>
        store.count("blsessions JOIN proposals USING (proposalid) WHERE proposal = ?", proposal) > 0;
      if (!isListed && !staff && !proposals.some(hasSession)) {
        if (known) await store.write("DELETE FROM clients WHERE personid = ?", known.personid);
        throw new Failure("denied", `${quote(login)} is in no group that may use this beamline. Ask the staff.`);
      }
      if (!known && !LOGIN.test(login)) {
        const rule = "A name has up to 64 letters, digits, _, ., @ or -.";
        throw new Failure("denied", `The name ${quote(login)} cannot be used here. ${rule} Ask the staff.`);
      }
      if (!known && (RESERVED.includes(login.toLowerCase()) || this.#row(login))) {
        const remedy = "If that is yours too, log in with it, or ask the staff to remove it.";
        throw new Failure("denied", `Another account has the name ${quote(login)} here. ${remedy}`);
      }
      const shown = printable(fullname || login).slice(0, 255).toWellFormed();
      await store.transaction(() => {
        const name = known?.login ?? login;
        if (known) store.run("UPDATE people SET fullname = ?, staff = ? WHERE login = ?", shown, Number(staff), name);
        else store.run(ADD_OUTSIDER, name, shown, Number(staff), provider, subject);
        store.run(`DELETE FROM proposal_members WHERE personid = (SELECT personid ${own})`, provider, subject);
        for (const proposal of proposals) {
          store.run(`INSERT INTO proposal_members SELECT personid, ? ${own}`, proposal, provider, subject);
        }
      });
      return this.get(known?.login ?? login);
    });
  }

  /** A new password also ends the user's logins, since whoever knew the old one may hold one. */
  async update(login: string, { password, staff }: { password?: string; staff?: boolean }, by: User): Promise<User> {
    const hash = password === undefined ? undefined : await hashPassword(password);
    return await this.#change(async () => {
      const user = this.get(login);
      const { personid } = user;
      if (user.provider) {
        const remedy = "Change them there. Removing the user here ends their logins at once.";
        throw new Failure("conflict", `The password and the rights of ${user.login} are the facility's. ${remedy}`);
      }
      if (staff === false) this.#refuseLastStaff(user, by);
      await this.store.transaction(() => {
        this.store.run("UPDATE people SET staff = ? WHERE personid = ?", Number(staff ?? user.staff), personid);
        if (hash === undefined) return;
        this.store.run("UPDATE people SET password = ? WHERE personid = ?", hash, personid);
        this.store.run("DELETE FROM clients WHERE personid = ? AND kind = 'login'", personid);
      });
      return this.get(login);
    });
  }

  /** Their logins and tokens go with them. */
  remove(login: string, by: User): Promise<void> {
    return this.#change(async () => {
      const user = this.get(login);
      this.#refuseLastStaff(user, by);
      await this.store.write("DELETE FROM people WHERE personid = ?", user.personid);
    });
  }

  list(): User[] {
    return this.store.all<Row>("SELECT * FROM people ORDER BY login").map(userOf);
  }

  get(login: string): User {
    const row = this.#row(login);
    if (!row) {
      throw new Failure("missing", `There is no user ${quote(login)}. \`gimlet user list\` shows who there is.`);
    }
    return userOf(row);
  }

  byId(personid: number): User | undefined {
    const row = this.store.get<Row>("SELECT * FROM people WHERE personid = ?", personid);
    return row && userOf(row);
  }

  async authenticate(login: string, password: string): Promise<User | undefined> {
    const row = this.isLocal(login) ? this.#row(login) : undefined;
    return await passwordMatches(password, row?.password) ? userOf(row!) : undefined;
  }

  isLocal(login: string): boolean {
    return this.#row(login)?.provider === null;
  }

  #change<T>(change: () => Promise<T>): Promise<T> {
    return this.#turns.take(change).finally(() => this.changes.emit());
  }

  /** One of the staff must be able to log in, and without a provider if one can now. The operator always can. */
  #refuseLastStaff({ personid, login, staff, provider }: User, by: User): void {
    if (!staff || by.personid === OPERATOR.personid) return;
    const others = this.list().filter((other) => other.staff && other.personid !== personid);
    if (others.some((other) => provider !== null || other.provider === null)) return;
    const last = others.length ? "the last of the staff with a local password" : "the last of the staff";
    throw new Failure("conflict", `${login} is ${last}. Make another local user staff first.`);
  }

  #row(login: string): Row | undefined {
    return this.store.get<Row>("SELECT * FROM people WHERE login = ?", login);
  }
}
