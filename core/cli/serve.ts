import { newSecret } from "../people/access/clients.ts";
import { type Agent, buildAgent, type Substitutes } from "../agent/agent.ts";
import { copyWarnings } from "../agent/inspection.ts";
import { startAgent, stopAgent } from "../agent/lifecycle.ts";
import { watchPlugins } from "../agent/watch.ts";
import { sleep } from "../base/async.ts";
import type { Site } from "../base/config/site.ts";
import { askForTimeSlice, TIME_SLICE_MS } from "../base/scheduling.ts";
import { Log, printLog } from "../base/log.ts";
import { Printer } from "../base/printer.ts";
import { buildApp } from "../http/app.ts";
import { CONSOLE_PATH, pagesOf } from "../http/pages.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { choiceOf, type Invocation, numberOf } from "./command.ts";
import { onInterrupt, outliveBugs } from "./endings.ts";
import { openSite, redisUrlOf, siteOptions } from "./open-site.ts";

export interface Serving extends AsyncDisposable {
  agent: Agent;
  url: string;
  /** What to print once it listens. */
  greeting: string;
}

/**
 * Starts the site's agent and its server. Disposing of the result stops both. A command that needs an agent only in
 * passing gives the lock that it has taken.
 */
export async function startServing(
  site: Site,
  log: Log,
  flags: Invocation["flags"],
  substitutes?: Substitutes,
  inPassing?: SiteLock,
): Promise<Serving> {
  const host = flags.host ?? site.app.http.host;
  const port = numberOf("port", flags.port, 0, 65535) ?? site.app.http.port;
  // Daiquiri's client has no other way to say where its data goes.
  site.app.saving.follow_records ??= flags.ui !== undefined;
  if (flags["no-redis-set-up"]) site.app.redis.set_up = false;
  const pages = pagesOf(log, flags.ui);

  await using running = new AsyncDisposableStack();
  const lock = running.adopt(inPassing ?? SiteLock.take(site.state), (lock) => lock.release());
  const agent = buildAgent(site, log, true, substitutes);
  agent.lock = lock;
  let started = false;
  running.defer(() => stopAgent(agent, started));
  // The server's code loads while the first sandboxes start.
  const [{ listen }] = await Promise.all([
    import("../http/server.ts"),
    startAgent(agent, flags.redis ?? redisUrlOf(site)),
  ]);
  started = true;
  agent.tasks.start();
  for (const warning of copyWarnings(site)) log.warn("app", warning);

  const localToken = newSecret();
  for (const token of [localToken, Deno.env.get("GIMLET_TOKEN")]) if (token) agent.clients.acceptAsOperator(token);
  const server = await listen(agent, buildApp(agent, pages, flags.ui !== undefined), host, port);
  running.defer(() => server.close());
  // Whoever waits for an item hears how it ended before the port closes.
  running.defer(async () => (await agent.queue.close(), await sleep(0.01)));
  running.defer(watchPlugins(agent, () => server.sockets.broadcast("/app", "reloader", { type: "plugins" })));
  const unannounced = lock.announce({
    url: server.url.replace(/\/\/(0\.0\.0\.0|\[::\]):/, "//127.0.0.1:"),
    token: localToken,
    data_root: site.dataRoots[0],
  });
  if (unannounced) log.error("app", unannounced);

  // After a restart nothing moves until a person says so. A site's first start has nothing to be careful of.
  const history = agent.store.keyValues<boolean>("agent");
  if (!inPassing) {
    if (!history.get("served") && !agent.queue.held && !agent.queue.waiting.length) agent.queue.setRunning(true);
    history.set("served", true);
  }

  let greeting = `listening on ${server.url}\n`;
  // A visitor who has come in through a provider must not leave a new site without a way in for its staff.
  if (agent.people.list().every(({ provider, staff }) => provider && !staff)) {
    const link = `${server.url}${flags.ui === undefined ? "/" : CONSOLE_PATH}#code=${agent.logins.issueCode()}`;
    greeting += `There are no users yet. This link logs in once, as staff: ${link}\n`;
  }
  const kept = running.move();
  return { agent, url: server.url, greeting, [Symbol.asyncDispose]: () => kept.disposeAsync() };
}

export async function serve(invocation: Invocation): Promise<void> {
  const { flags } = invocation;
  askForTimeSlice(TIME_SLICE_MS.prompt);
  const log = new Log();
  await using _printing = printLog(log, choiceOf("log-format", flags["log-format"], ["text", "json"]) ?? "text");
  const site = await openSite(siteOptions(invocation));
  const interrupted = Promise.withResolvers<void>();
  // A second Ctrl-C changes nothing: cutting a clean-up short is what it would take a kill to do.
  onInterrupt(
    () => (log.info("app", "Stopping: aborting what runs, cleaning up and closing the files."), interrupted.resolve()),
  );
  outliveBugs(log);
  await using serving = await startServing(site, log, flags);
  new Printer(Deno.stdout).print(serving.greeting);
  await interrupted.promise;
}
