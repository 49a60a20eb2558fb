// The facility's ways to log in. Only a login asks them, so nothing else depends on their being there.
import type { Site } from "../../base/config/site.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { type Account, type Provider, type Rights, rightsOf } from "./accounts.ts";
import { newSecret } from "./clients.ts";
import type { Flow } from "./oidc.ts";

const FLOW_MS = 15 * 60_000;

/** Unfinished logins. Past these the oldest gives way, first among those of the same address. */
const MAX_FLOWS = { address: 50, all: 2000 };

/** Questions that await a provider's answer. */
const MAX_ASKING = 50;

const NAMES = { oidc: "The login provider", ldap: "The directory of users" };

/** The libraries keep what matters in the `cause`, or in the provider's code for the error. */
function reasonOf(error: unknown): string {
  const { cause, error: code } = Object(error);
  const reason = `${messageOf(error)}${typeof code === "string" ? ` (${code})` : ""}`;
  return cause instanceof Error ? `${reason}: ${reasonOf(cause)}` : reason;
}

export class Providers {
  #flows = new Map<string, { flow: Flow; address: string; began: number }>();
  #asking = { oidc: 0, ldap: 0 };

  constructor(private readonly site: Pick<Site, "app" | "root">, private readonly log: Log) {}

  get hasDirectory(): boolean {
    return Boolean(this.site.app.access.ldap);
  }

  rightsOf(account: Account): Rights {
    return rightsOf(account, this.site.app.access[account.provider]!.groups);
  }

  askDirectory(name: string, password: string): Promise<Account | undefined> {
    const { app, root } = this.site;
    return this.#ask(
      "ldap",
      async () => (await import("./ldap.ts")).askDirectory(app.access.ldap!, root, name, password),
    );
  }

  /** The browser keeps the `ticket`, so a login can be finished only where it was begun. */
  async beginOidc(address: string): Promise<{ url: string; ticket: string }> {
    const { app: { access: { oidc } }, root } = this.site;
    if (!oidc) throw new Failure("missing", "This site has no login provider. Log in with a password.");
    const flow = await this.#ask("oidc", async () => (await import("./oidc.ts")).beginFlow(oidc, root));
    const all = [...this.#flows];
    const own = all.filter(([, other]) => other.address === address);
    if (own.length >= MAX_FLOWS.address) this.#flows.delete(own[0]![0]);
    else if (all.length >= MAX_FLOWS.all) this.#flows.delete(all[0]![0]);
    const ticket = newSecret();
    this.#flows.set(ticket, { flow, address, began: performance.now() });
    return { url: flow.url, ticket };
  }

  async finishOidc(ticket: string, query: string): Promise<Account> {
    const pending = this.#flows.get(ticket);
    this.#flows.delete(ticket);
    if (!pending || performance.now() - pending.began > FLOW_MS) {
      throw new Failure("unauthenticated", "This login took too long, or has been used. Log in again.");
    }
    return await this.#ask("oidc", () => pending.flow.finish(query));
  }

  /** The cause goes to the log, since whoever asks has not logged in. */
  async #ask<T>(provider: Provider, question: () => Promise<T>): Promise<T> {
    const name = NAMES[provider];
    if (this.#asking[provider] >= MAX_ASKING) {
      throw new Failure("too_often", `${name} has too many logins to answer. Try again shortly.`);
    }
    this.#asking[provider]++;
    try {
      return await question();
    } catch (error) {
      if (kindOf(error) === "unauthenticated") throw error;
      this.log.warn("app", `${name} (access.${provider}) cannot be used. ${reasonOf(error).slice(0, 500)}`);
      const remedy = "Try again later, or ask staff: the log says why. Local users can still log in.";
      throw new Failure("unavailable", `${name} cannot be used just now. ${remedy}`);
    } finally {
      this.#asking[provider]--;
    }
  }
}
