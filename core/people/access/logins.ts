import { Turns } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import type { Audit } from "../records/audit.ts";
import type { Account } from "./accounts.ts";
import { type Clients, type Login, newSecret } from "./clients.ts";
import { OPERATOR, type People, type User } from "./people.ts";
import type { Providers } from "./providers.ts";

const WINDOW_MS = 60_000;

/** Failures in one window. The limit on a name counts for each address, so that nobody can lock another out. */
const MAX_FAILURES = { name: 5, address: 30 };
const MAX_WAITING = 50;
const WRONG = "Wrong user name or password.";

/** Lets people in by password, through a provider, or once by the code that the agent prints. */
export class Logins {
  #failures = new Map<string, number[]>();
  #code?: string;
  #hashing = new Turns();
  #waiting = 0;
  /** The addresses and names that the directory is being asked about. */
  #asking = new Set<string>();

  constructor(
    private readonly people: People,
    private readonly providers: Providers,
    private readonly clients: Clients,
    private readonly audit: Audit,
    private readonly loginSeconds: number,
  ) {}

  /** A code that logs in once, as the operator. It replaces the one before. */
  issueCode(): string {
    return this.#code = newSecret();
  }

  withCode(code: string, address: string, label: string): Promise<Login> {
    this.#checkRate(address, "");
    if (code !== this.#code) throw this.#refuse(address, "", "This link has been used, or is from an earlier start.");
    this.#code = undefined;
    this.audit.note(OPERATOR.login, "login", `with the one-time link, from ${address}`);
    return this.clients.create(OPERATOR, "login", label, this.loginSeconds);
  }

  async withPassword(
    login: string,
    password: string,
    address: string,
    label: string,
  ): Promise<Login> {
    const name = login.trim().toLowerCase();
    this.#checkRate(address, name);
    // A local user's password is never sent to the directory, and their login never waits for it.
    const user = this.providers.hasDirectory && !this.people.isLocal(name)
      ? await this.#askDirectory(name, password, address)
      : await this.#checkLocally(name, password, address);
    this.#failures.delete(`${address} ${name}`);
    return await this.#enter(user, address, label);
  }

  async withOidc(ticket: string, query: string, address: string, label: string): Promise<Login> {
    const account = await this.providers.finishOidc(ticket, query);
    return await this.#enter(await this.#admit(account, address), address, label);
  }

  #enter(user: User, address: string, label: string): Promise<Login> {
    this.audit.note(user.login, "login", `${user.provider ? `by ${user.provider}, ` : ""}from ${address}`);
    return this.clients.create(user, "login", label, this.loginSeconds);
  }

  async #checkLocally(name: string, password: string, address: string): Promise<User> {
    if (this.#waiting >= MAX_WAITING) throw new Failure("too_often", "Too many logins are waiting. Try again shortly.");
    this.#waiting++;
    // One hash at a time bounds the memory, and lets no burst of guesses slip past the count.
    return await this.#hashing.take(async () => {
      this.#checkRate(address, name);
      const user = await this.people.authenticate(name, password);
      if (!user) throw this.#refuse(address, name, WRONG);
      return user;
    }).finally(() => this.#waiting--);
  }

  /** One question at a time for a name, so that no burst of guesses slips past the count. */
  async #askDirectory(name: string, password: string, address: string): Promise<User> {
    const key = `${address} ${name}`;
    if (this.#asking.has(key)) throw new Failure("too_often", "This login is being checked. Wait for the answer.");
    this.#asking.add(key);
    try {
      const account = await this.providers.askDirectory(name, password);
      if (!account) throw this.#refuse(address, name, WRONG);
      return await this.#admit(account, address);
    } finally {
      this.#asking.delete(key);
    }
  }

  #admit(account: Account, address: string): Promise<User> {
    return this.people.admit(account, this.providers.rightsOf(account)).catch((error) => {
      this.audit.note(account.login, "failed login", `by ${account.provider}, from ${address}. ${messageOf(error)}`);
      throw error;
    });
  }

  #checkRate(address: string, name: string): void {
    const now = performance.now();
    for (const [key, times] of this.#failures) {
      while (now - times[0]! > WINDOW_MS) times.shift();
      if (times.length === 0) this.#failures.delete(key);
    }
    for (const [key, most] of [[address, MAX_FAILURES.address], [`${address} ${name}`, MAX_FAILURES.name]] as const) {
      const times = this.#failures.get(key) ?? [];
      if (times.length < most) continue;
      const seconds = Math.ceil((times[0]! + WINDOW_MS - now) / 1000);
      throw new Failure("too_often", `${most} logins have failed within a minute. Try again in ${seconds} s.`);
    }
  }

  #refuse(address: string, name: string, message: string): Failure {
    for (const key of [address, `${address} ${name}`]) {
      this.#failures.set(key, [...this.#failures.get(key) ?? [], performance.now()]);
    }
    this.audit.note(name, "failed login", `from ${address}`);
    return new Failure("unauthenticated", message);
  }
}
