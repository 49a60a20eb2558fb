// How a command reaches the site's agent: the one that is running, or else one of its own for as long as it needs it.
import { endsWithin, sleep } from "../base/async.ts";
import { Failure, type FailureKind } from "../base/errors.ts";
import { fromJson, toJson } from "../base/json.ts";
import { Log, type LogRecord, printLog } from "../base/log.ts";
import { resolve } from "../base/path.ts";
import { unixNow } from "../base/time.ts";
import type { Site } from "../base/config/site.ts";
import { type AgentAddress, SiteLock } from "../base/store/site-lock.ts";
import { complain } from "./command.ts";
import { outliveBugs } from "./endings.ts";
import { redisUrlOf } from "./open-site.ts";

const KINDS: Record<number, FailureKind> = { 400: "invalid", 404: "missing", 413: "invalid", 422: "broken" };
const LOCK_POLL_SECONDS = 0.1;
const SILENT_POLLS = 20;
const UNNAMED_POLLS = 50;
const ANSWER_MS = 5000;

type Send = (path: string, init: RequestInit) => Response | Promise<Response>;

export class Connection implements AsyncDisposable {
  constructor(
    private readonly send: Send,
    private readonly token: string,
    private readonly closing: AsyncDisposableStack,
    /** Its agent is this command's own, which has no console and serves no shell. */
    readonly isLone = false,
  ) {}

  /** Calls a route below /api, and throws its error. A body of bytes is sent as it is. */
  async call<T>(method: string, path: string, body?: unknown): Promise<T> {
    const init = {
      method,
      headers: { authorization: `Bearer ${this.token}` },
      body: body === undefined || body instanceof Uint8Array ? body as BodyInit : toJson(body),
    };
    const response = await this.send(`/api${path}`, init);
    const answer = fromJson(await response.text());
    if (response.ok) return answer as T;
    throw new Failure(KINDS[response.status] ?? "failed", (answer as { error: string }).error);
  }

  /** Takes the baton if it is free, or shares it with the same person's console. It is never taken from another. */
  async holdBaton(): Promise<AsyncDisposable | undefined> {
    if ((await this.call<{ operator: boolean }>("GET", "/session/current")).operator) return undefined;
    await this.call("POST", "/session/current/control/share");
    return { [Symbol.asyncDispose]: () => this.call<void>("DELETE", "/session/current/control").catch(() => {}) };
  }

  /** The same, until the connection ends. */
  async takeBaton(): Promise<void> {
    this.closing.use(await this.holdBaton());
  }

  /** A connection to the same agent for a user who logs in. Disposing of it logs them out. */
  async login(username: string, password: string): Promise<Connection> {
    const body = { username, password, client: "shell" };
    const { token } = await this.call<{ token: string }>("POST", "/authenticator/login", body);
    const closing = new AsyncDisposableStack();
    const user = new Connection(this.send, token, closing);
    closing.defer(() => user.call<void>("DELETE", "/authenticator/login").catch(() => {}));
    return user;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.closing.disposeAsync();
  }
}

export function toRunning(
  site: Site,
  { stop_url, url = stop_url, token, pid }: AgentAddress,
  closing = new AsyncDisposableStack(),
): Connection {
  const tls = stop_url ? undefined : site.app.http.tls;
  // The certificate names the machine and not its loopback address, so it is pinned, and the name is not checked.
  const send: Send = (path, init) =>
    tls ? pinnedFetch(url + path, init, Deno.readTextFileSync(resolve(site.root, tls.cert))) : fetch(url + path, init);
  const gone = (): never => {
    throw new Failure("unavailable", `The site's agent (process ${pid}) does not answer at ${url}.`);
  };
  return new Connection(
    (path, init) => Promise.resolve(send(path, init)).catch(gone),
    token!,
    closing,
  );
}

async function pinnedFetch(
  url: string,
  { method, headers, body }: RequestInit,
  certificate: string,
): Promise<Response> {
  const [{ request }, { X509Certificate }] = await Promise.all([import("node:https"), import("node:crypto")]);
  const expected = new X509Certificate(certificate).fingerprint256;
  return await new Promise((resolve, reject) => {
    const call = request(url, {
      method,
      headers: headers as Record<string, string>,
      rejectUnauthorized: false,
      agent: false,
    }, async (answer) => {
      resolve(new Response(new Blob(await Array.fromAsync(answer)), { status: answer.statusCode }));
    }).on("error", reject);
    call.on("socket", (socket) =>
      socket.once("secureConnect", () => {
        const shown = (socket as unknown as { getPeerCertificate(): { fingerprint256: string } }).getPeerCertificate();
        if (shown.fingerprint256 === expected) call.end(body as string | undefined);
        else call.destroy(new Error("It shows another certificate."));
      }));
  });
}

/** What a command shows of its own agent's log. It reports itself how its actor went. */
export function needsTelling({ level, type }: LogRecord): boolean {
  return type !== "actor" && ["WARNING", "ERROR"].includes(level);
}

/** A command that has waited for the site must not set things going when Stop has ended the one before it. */
async function refuseIfStopped(site: Site, waitingSince: number): Promise<void> {
  const store = (await import("../base/store/store.ts")).storeToRead(site.state);
  const stoppedAt = Number(store?.keyValues("gate").get("stopped_at"));
  await store?.close();
  if (!(stoppedAt > waitingSince)) return;
  throw new Failure("aborted", "Stop was pressed while this command was waiting, so it has done nothing.");
}

async function toOwn(site: Site, lock: SiteLock): Promise<Connection> {
  await using closing = new AsyncDisposableStack();
  closing.defer(() => lock.release());
  const [{ buildAgent }, { startAgent, stopAgent }, { buildApp }, { newSecret }] = await Promise.all([
    import("../agent/agent.ts"),
    import("../agent/lifecycle.ts"),
    import("../http/app.ts"),
    import("../people/access/clients.ts"),
  ]);
  const log = new Log();
  closing.use(printLog(log, "text", needsTelling));
  outliveBugs(log);
  const [agent, token] = [buildAgent(site, log, false), newSecret()];
  let started = false;
  closing.defer(() => stopAgent(agent, started));
  await startAgent(agent, redisUrlOf(site));
  started = true;
  agent.clients.acceptAsOperator(token);
  const app = buildApp(agent);
  const loopback = { hostname: "127.0.0.1", port: 0, onListen() {} };
  const server = Deno.serve(loopback, (request) => app.fetch(request, { address: loopback.hostname }));
  // The Stop that has ended the command still gets its answer.
  closing.defer(async () => void await endsWithin(ANSWER_MS, server.shutdown()));
  const unannounced = lock.announce({ stop_url: `http://${loopback.hostname}:${server.addr.port}`, token });
  if (unannounced) log.error("app", unannounced);
  return new Connection((path, init) => app.request(path, init, { address: "local" }), token, closing.move(), true);
}

/** `namesDataRoot` says that the command has asked for a data root, which a running agent cannot change to. */
export async function connect(
  site: Site,
  namesDataRoot = false,
  start = toOwn,
  signal?: AbortSignal,
): Promise<Connection> {
  const began = unixNow();
  for (let waits = 0, unnamed = 0, told = false;; waits++) {
    const lock = SiteLock.tryTake(site.state);
    const address = SiteLock.holder(site.state);
    if (waits && (lock || address?.url)) {
      await refuseIfStopped(site, began).catch((error) => (lock?.release(), Promise.reject(error)));
    }
    if (lock) return await start(site, lock);
    if (address?.url && namesDataRoot && address.data_root !== site.dataRoots[0]) {
      throw new Failure(
        "invalid",
        `The site's running agent saves below ${address.data_root}. Leave out --data-root, or stop it.`,
      );
    }
    if (address?.url) return toRunning(site, address);
    // The holder has no address for a moment, whenever the lock changes hands.
    unnamed = address ? 0 : unnamed + 1;
    if (unnamed > UNNAMED_POLLS) throw SiteLock.refusal(site.state);
    if (address && waits >= SILENT_POLLS && !told) {
      complain(`Waiting for process ${address.pid}, which is using this site. \`gimlet stop\` stops it.`);
      told = true;
    }
    await sleep(LOCK_POLL_SECONDS, signal);
  }
}
