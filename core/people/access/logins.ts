import { Turns } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { Audit } from "../records/audit.ts";
import { type Clients, type Login, newSecret } from "./clients.ts";
import { OPERATOR, type People } from "./people.ts";

const WINDOW_MS = 60_000;

/** Failures in one window. The limit on a name counts for each address, so that nobody can lock another out. */
const MAX_FAILURES = { name: 5, address: 30 };
const MAX_WAITING = 50;

/** Lets people in by password, or once by the code that the agent prints. */
export class Logins {
  #failures = new Map<string, number[]>();
  #code?: string;
  #hashing = new Turns();
  #waiting = 0;

  constructor(
    private readonly people: People,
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
    if (this.#waiting >= MAX_WAITING) throw new Failure("too_often", "Too many logins are waiting. Try again shortly.");
    this.#waiting++;
    // One hash at a time bounds the memory, and lets no burst of guesses slip past the count.
    const user = await this.#hashing.take(async () => {
      this.#checkRate(address, name);
      const user = await this.people.authenticate(name, password);
      if (!user) throw this.#refuse(address, name, "Wrong user name or password.");
      return user;
    }).finally(() => this.#waiting--);
    this.#failures.delete(`${address} ${name}`);
    this.audit.note(user.login, "login", `from ${address}`);
    return await this.clients.create(user, "login", label, this.loginSeconds);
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
