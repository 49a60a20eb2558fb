// Which agent the shell talks to, and as whom.
import type { Site } from "../../base/config/site.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { Log } from "../../base/log.ts";
import { SiteLock } from "../../base/store/site-lock.ts";
import { printable } from "../../base/text.ts";
import { connect, Connection, needsTelling, toRunning } from "../agent-connection.ts";
import type { Invocation } from "../command.ts";
import { outliveBugs } from "../endings.ts";
import { openSite, siteOptions } from "../open-site.ts";
import type { Client } from "../status.ts";
import type { Terminal } from "./terminal.ts";

/** It serves this machine on a free port, so that `gimlet stop` and the console reach it. */
async function startOwn(site: Site, lock: SiteLock, terminal: Terminal): Promise<Connection> {
  const { startServing } = await import("../serve.ts");
  const log = new Log();
  log.records.listen((record) => needsTelling(record) && terminal.complain(printable(record.message)));
  outliveBugs(log);
  await using closing = new AsyncDisposableStack();
  const { greeting } = closing.use(await startServing(site, log, { host: "127.0.0.1", port: "0" }, undefined, lock));
  const address = SiteLock.holder(site.state);
  if (!address?.url) throw new Failure("unavailable", `${site.state} cannot be written. Make room on its disk.`);
  if (terminal.interactive) terminal.print(`No agent was running. This shell has its own, ${greeting.trimEnd()}`);
  return toRunning(site, address, closing.move());
}

function toAddress(url: string): Connection {
  const base = URL.parse(url);
  if (!base?.protocol.startsWith("http")) throw new Failure("invalid", "Write --url as in https://host:8080.");
  const gone = (error: unknown): never => {
    throw new Failure("unavailable", `No agent answers at ${base.origin}: ${messageOf(error)}`);
  };
  return new Connection((path, init) => fetch(base.origin + path, init).catch(gone), "", new AsyncDisposableStack());
}

export async function reachAgent(invocation: Invocation, terminal: Terminal, signal: AbortSignal): Promise<Connection> {
  const { url, user, session, "data-root": dataRoot } = invocation.flags;
  if (user === undefined && (url ?? session) !== undefined) {
    throw new Failure("invalid", `--${url === undefined ? "session" : "url"} needs a login. Add --user NAME.`);
  }
  if (url !== undefined) return toAddress(url);
  const site = await openSite(siteOptions(invocation));
  return await connect(site, dataRoot !== undefined, (site, lock) => startOwn(site, lock, terminal), signal);
}

/** The one that is named, or else that of the user's console, or a visitor's only one that is running. */
export async function selectSession(agent: Connection, named: string | undefined): Promise<string | undefined> {
  const { login, is_staff } = await agent.call<{ login: string; is_staff: boolean }>("GET", "/metadata/users/current");
  const own = (await agent.call<{ rows: Client[] }>("GET", "/session")).rows
    .filter(({ data }) => data.username === login && data.blsession).sort((a, b) => +b.operator - +a.operator);
  const { rows } = await agent.call<{ rows: { session: string; active: boolean }[] }>("GET", "/metadata/sessions");
  const running = is_staff ? [] : rows.filter(({ active }) => active).map(({ session }) => session);
  const session = named ?? own[0]?.data.blsession ?? (running.length === 1 ? running[0] : undefined);
  if (session !== undefined) await agent.call("POST", "/metadata/sessions/select", { session });
  else if (running.length) throw new Failure("invalid", `Choose a session with --session: ${running.join(", ")}.`);
  return session;
}
