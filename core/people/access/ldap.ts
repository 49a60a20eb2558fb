// Checks a password against an LDAP directory. It is loaded only on a site that has one.
import { Client, EqualityFilter, InvalidCredentialsError, OrFilter } from "ldapts";
import { within } from "../../base/async.ts";
import type { LdapConfig } from "../../base/config/login-config.ts";
import { readNamedFile, readSecret } from "../../base/config/secret.ts";
import { Failure, withContext } from "../../base/errors.ts";
import { type Account, textsOf } from "./accounts.ts";

/** Filters are built as objects, so that no name is read as a pattern. */
function equal(attribute: string, value: string): EqualityFilter {
  return new EqualityFilter({ attribute, value });
}

/** A server spells an attribute's name in its own case. */
function valuesOf(entry: object, attribute: string): string[] {
  return Object.entries(entry).flatMap(([key, value]) =>
    key.toLowerCase() === attribute.toLowerCase() ? textsOf(value) : []
  );
}

/** Gives nothing for a wrong name or password, and throws if the directory cannot tell. */
export async function askDirectory(
  config: LdapConfig,
  root: string,
  name: string,
  password: string,
): Promise<Account | undefined> {
  // Many servers take a bind without a password as an anonymous one, and report success.
  if (!name || !password) return undefined;
  const { url, bind_dn, bind_password, user_base, group_base, attributes, timeout_seconds } = config;
  const servicePassword = bind_password === undefined
    ? undefined
    : await readSecret(root, "access.ldap.bind_password", bind_password);
  const { protocol, hostname } = new URL(url);
  const tls = {
    host: hostname.replace(/^\[|\]$/g, ""),
    ca: config.ca && await readNamedFile(root, "access.ldap.ca", config.ca),
  };
  const startsTls = protocol === "ldap:" && config.start_tls;
  const timeout = Math.ceil(timeout_seconds * 1000);
  const client = new Client({ url, timeout, connectTimeout: timeout, ...protocol === "ldaps:" && { tlsOptions: tls } });

  async function bind(dn: string, secret?: string): Promise<void> {
    // The library would connect again by itself, and send the password without TLS.
    if (startsTls && !client.isConnected) throw new Failure("unavailable", "It has closed the connection.");
    await client.bind(dn, secret);
  }

  async function bindAsService(): Promise<void> {
    if (bind_dn === undefined) return;
    await bind(bind_dn, servicePassword).catch((error) => {
      const isRefused = error instanceof InvalidCredentialsError;
      throw isRefused ? new Failure("unavailable", "It refuses access.ldap.bind_dn with its bind_password.") : error;
    });
  }

  async function groupsOf(dn: string, login: string): Promise<string[]> {
    if (group_base === undefined) return [];
    await bindAsService();
    const filter = new OrFilter({
      filters: [equal("member", dn), equal("uniqueMember", dn), equal("memberUid", login)],
    });
    const { searchEntries } = await client.search(group_base, { filter, attributes: ["cn"] })
      .catch((error) => Promise.reject(withContext("The search of access.ldap.group_base failed", error)));
    return searchEntries.flatMap((group) => valuesOf(group, "cn"));
  }

  async function ask(): Promise<Account | undefined> {
    if (startsTls) await client.startTLS(tls);
    await bindAsService();
    const { searchEntries: [entry, namesake] } = await client.search(user_base, {
      filter: equal(attributes.login, name),
      attributes: [attributes.login, attributes.fullname, "entryUUID"],
    });
    if (!entry || namesake) return undefined;
    try {
      await bind(entry.dn, password);
    } catch (error) {
      if (error instanceof InvalidCredentialsError) return undefined;
      throw error;
    }
    const [login = name] = valuesOf(entry, attributes.login);
    const [subject = entry.dn.toLowerCase()] = valuesOf(entry, "entryUUID");
    const [fullname] = valuesOf(entry, attributes.fullname);
    return { provider: "ldap", subject, login, fullname, groups: await groupsOf(entry.dn, login) };
  }

  const hangUp = (): void => void client.unbind().catch(() => {});
  // After a timeout the work goes on, and may connect again.
  return await within(ask().finally(hangUp), timeout_seconds, `It gave no answer in ${timeout_seconds} s.`)
    .finally(hangUp);
}
