import { createHash, randomBytes } from "node:crypto";
import { Failure } from "../../base/errors.ts";
import { quote } from "../../base/text.ts";
import { unixNow } from "../../base/time.ts";
import type { Store } from "../../base/store/store.ts";
import { OPERATOR, type People, type User } from "./people.ts";

/** One holder of a bearer token: a browser that has logged in, or a script. The baton belongs to a client. */
export interface Client {
  clientid: string;
  user: User;
  kind: "login" | "token" | "operator";
  label: string;
  created: number;
  expires: number | null;
  /** The name of the selected beamline session. */
  blsession: string | null;
}

export interface Login {
  client: Client;
  token: string;
}

type Row = Omit<Client, "user"> & { personid: number | null };

export function newSecret(): string {
  return randomBytes(32).toString("base64url");
}

/** A token has 256 random bits, so a quick hash is enough to make a stolen database useless. */
function hashOf(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

/** Logins and tokens. Each request looks its token up anew, so that a revocation holds at once. */
export class Clients {
  /** The agent's own tokens, which are never stored. They all stand for this one client. */
  readonly operator: Client = {
    clientid: "operator",
    user: OPERATOR,
    kind: "operator",
    label: "agent token",
    created: unixNow(),
    expires: null,
    blsession: null,
  };
  #operatorHashes = new Set<string>();

  constructor(private readonly store: Store, private readonly people: People) {}

  acceptAsOperator(token: string): void {
    this.#operatorHashes.add(hashOf(token));
  }

  async create(user: User, kind: "login" | "token", label: string, seconds?: number): Promise<Login> {
    const [token, clientid, now] = [newSecret(), crypto.randomUUID(), unixNow()];
    await this.store.transaction(() => {
      this.store.run("DELETE FROM clients WHERE expires < ?", now);
      const values = [clientid, hashOf(token), user.personid || null, kind, label, now, seconds ? now + seconds : null];
      this.store.run("INSERT INTO clients VALUES (?, ?, ?, ?, ?, ?, ?, NULL)", ...values);
    });
    return { client: this.#select("clientid = ?", clientid)[0]!, token };
  }

  byToken(token: string): Client | undefined {
    const hash = hashOf(token);
    return this.#operatorHashes.has(hash) ? this.operator : this.#select("token_hash = ?", hash)[0];
  }

  byId(clientid: string): Client | undefined {
    return clientid === this.operator.clientid ? this.operator : this.#select("clientid = ?", clientid)[0];
  }

  /** The scripts' tokens of one user, or of all. */
  tokens(user?: User): Client[] {
    return this.#select("kind = ?", "token").filter((client) => !user || client.user.personid === user.personid);
  }

  async revokeToken(clientid: string, user?: User): Promise<void> {
    if (this.tokens(user).some((client) => client.clientid === clientid)) return await this.remove(clientid);
    throw new Failure("missing", `There is no token ${quote(clientid)}. The list of tokens gives their ids.`);
  }

  async remove(clientid: string): Promise<void> {
    await this.store.write("DELETE FROM clients WHERE clientid = ?", clientid);
  }

  async select(client: Client, blsession: string): Promise<void> {
    await this.store.write("UPDATE clients SET blsession = ? WHERE clientid = ?", blsession, client.clientid);
    client.blsession = blsession;
  }

  #select(condition: string, value: string): Client[] {
    const columns = "clientid, personid, kind, label, created, expires, blsession";
    const sql =
      `SELECT ${columns} FROM clients WHERE ${condition} AND (expires IS NULL OR expires > ?) ORDER BY created`;
    return this.store.all<Row>(sql, value, unixNow()).flatMap(({ personid, ...client }) => {
      const user = personid === null ? OPERATOR : this.people.byId(personid);
      return user ? [{ ...client, user }] : [];
    });
  }
}
