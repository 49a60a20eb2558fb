import * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { Line } from "../../model/records.ts";
import type { Store } from "../../base/store/store.ts";
import { hashPassword, passwordMatches } from "./passwords.ts";

export interface User {
  personid: number;
  login: string;
  fullname: string;
  staff: boolean;
  permissions: string[];
}

/** Whoever runs the agent: the holder of `GIMLET_TOKEN`, of the link that `serve` prints, or of the site's files. */
export const OPERATOR: User = { personid: 0, login: "operator", fullname: "Operator", staff: true, permissions: [] };

export const MAX_PASSWORD_LENGTH = 1000;

export const Password = v.pipe(
  v.string(),
  v.minLength(8, "Use at least 8 characters."),
  v.maxLength(MAX_PASSWORD_LENGTH, `Use at most ${MAX_PASSWORD_LENGTH} characters.`),
);

export const NewUser = v.strictObject({
  login: v.pipe(
    v.string(),
    v.regex(/^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$/, "Use up to 64 letters, digits, _, ., @ or -."),
  ),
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

function userOf({ personid, login, fullname, staff, permissions }: Row): User {
  return { personid, login, fullname, staff: staff === 1, permissions: JSON.parse(permissions) };
}

/** The people who can log in. */
export class People {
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

  /** Also ends the user's logins, since whoever knew the old password may hold one. */
  async setPassword(login: string, password: string): Promise<void> {
    const [{ personid }, hash] = [this.get(login), await hashPassword(password)];
    await this.store.transaction(() => {
      this.store.run("UPDATE people SET password = ? WHERE personid = ?", hash, personid);
      this.store.run("DELETE FROM clients WHERE personid = ? AND kind = 'login'", personid);
    });
  }

  /** Their logins and tokens go with them. */
  async remove(login: string): Promise<void> {
    await this.store.write("DELETE FROM people WHERE personid = ?", this.get(login).personid);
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
    const row = this.#row(login);
    return await passwordMatches(password, row?.password) ? userOf(row!) : undefined;
  }

  #row(login: string): Row | undefined {
    return this.store.get<Row>("SELECT * FROM people WHERE login = ?", login);
  }
}
