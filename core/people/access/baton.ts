import { startTimer, Topic } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { unixNow } from "../../base/time.ts";
import type { AppConfig } from "../../base/config/app-config.ts";
import type { Audit } from "../records/audit.ts";
import { BlSessions } from "../records/blsessions.ts";
import type { Client, Clients } from "./clients.ts";
import { sessionProblem } from "./origin.ts";

export interface BatonEvent {
  type: "take_control" | "yield_control" | "request_control" | "deny_control" | "timeout_control" | "cancel_request";
  /** The client that it concerns. */
  sessionid: string;
}

const CHECK_MS = 1000;

/** The right to move hardware and to change the queue. One client has it at a time, and only while it is around. */
export class Baton {
  readonly events = new Topic<BatonEvent>();

  #holder?: string;
  /** The clients that have it through `share`. They are all of one person, who is the holder. */
  #sharing = new Set<string>();
  #request?: { clientid: string; cancel(): void };
  /** When each client was last heard of: for others on the wall clock, and for the lease on the monotonic one. */
  #seen = new Map<string, { unix: number; monotonic: number }>();
  #check = setInterval(() => this.#endLapsedLease(), CHECK_MS);

  constructor(
    private readonly settings: AppConfig["access"],
    private readonly clients: Clients,
    private readonly sessions: BlSessions,
    private readonly audit: Audit,
  ) {
    sessions.changes.listen(() => this.#endLapsedLease());
  }

  close(): void {
    clearInterval(this.#check);
    this.#request?.cancel();
  }

  /** Renews a client's lease. Each request does, and so does an open socket. */
  touch({ clientid }: Client): void {
    this.#seen.set(clientid, { unix: unixNow(), monotonic: performance.now() });
  }

  /** The clients that have been heard of lately. */
  present(): Client[] {
    return [...this.#seen.keys()].flatMap((clientid) => this.clients.byId(clientid) ?? []);
  }

  standing({ clientid }: Client): { operator: boolean; operator_pending: boolean; last_access: number } {
    const [operator, pending] = [this.#holder === clientid, this.#request?.clientid === clientid];
    return { operator, operator_pending: pending, last_access: this.#seen.get(clientid)?.unix ?? unixNow() };
  }

  require(client: Client): void {
    if (this.#holder === client.clientid && !this.#mayHold(client.clientid)) this.#vacate();
    if (this.#holder === client.clientid) return;
    if (this.#sharing.has(client.clientid) && this.#mayHold(client.clientid) && this.#mayHold(this.#holder!)) return;
    const problem = client.blsession && sessionProblem(client, this.sessions);
    if (problem) throw new Failure("denied", `This needs the baton. ${problem}`);
    const holder = this.#holder && this.clients.byId(this.#holder);
    const state = holder ? `${holder.user.fullname} has it` : "nobody has it";
    throw new Failure("denied", `This needs the baton, and ${state}. Ask for it: POST /api/session/current/control.`);
  }

  /** Returns whether the client now has the baton. If not, the holder has been asked, and silence will grant it. */
  request(client: Client): boolean {
    const { clientid, user } = client;
    this.#admit(client);
    if (this.#holder === clientid) return true;
    if (this.#sharing.has(this.#holder!) && this.#isHeldBy(client)) {
      const sharing = this.#sharing;
      this.#hand(clientid, "took the baton from a command of their own");
      this.#sharing = sharing;
      return true;
    }
    if (!this.#holder || user.staff) {
      this.#hand(clientid, this.#holder ? "took the baton as staff" : "took the baton");
      return true;
    }
    if (this.#request?.clientid === clientid) return false;
    if (this.#request) throw new Failure("conflict", "Someone else has asked for the baton first. Ask again shortly.");
    const cancel = startTimer(this.settings.baton_request_seconds * 1000, () => {
      this.events.emit({ type: "timeout_control", sessionid: clientid });
      this.#hand(clientid, "got the baton, since the holder did not answer");
    });
    this.#request = { clientid, cancel };
    this.events.emit({ type: "request_control", sessionid: clientid });
    return false;
  }

  /** Takes the baton if it is free, or joins another client of the same person in it. Nobody is asked, or loses it. */
  share(client: Client): void {
    this.#admit(client);
    if (this.#holder === client.clientid) return;
    if (!this.#holder) this.#hand(client.clientid, "took the baton");
    else if (!this.#isHeldBy(client)) {
      const { fullname } = this.clients.byId(this.#holder)!.user;
      throw new Failure("conflict", `${fullname} has the baton. Ask them to yield it, and run this again.`);
    }
    this.#sharing.add(client.clientid);
  }

  respond(holder: Client, grant: boolean): void {
    this.require(holder);
    const asking = this.#request?.clientid;
    if (!asking) throw new Failure("conflict", "Nobody is asking for the baton.");
    if (grant) return this.#hand(asking, `was granted the baton by ${holder.user.login}`);
    this.#dropRequest("deny_control");
  }

  /** Gives the baton up, or withdraws a request for it. */
  yield({ clientid, user }: Client): void {
    if (this.#request?.clientid === clientid) this.#dropRequest("cancel_request");
    this.#sharing.delete(clientid);
    if (this.#holder !== clientid) return;
    this.audit.note(user.login, "baton", "yielded the baton");
    this.#vacate();
  }

  #admit(client: Client): void {
    const problem = sessionProblem(client, this.sessions);
    if (problem) throw new Failure("denied", problem);
    this.#endLapsedLease();
  }

  #isHeldBy({ user }: Client): boolean {
    return this.clients.byId(this.#holder!)?.user.personid === user.personid;
  }

  /** It is looked up anew, so the baton lapses with the user's place in a running session. */
  #mayHold(clientid: string): boolean {
    const client = this.clients.byId(clientid);
    return client !== undefined && !sessionProblem(client, this.sessions);
  }

  #dropRequest(type?: BatonEvent["type"]): void {
    const request = this.#request;
    this.#request = undefined;
    request?.cancel();
    if (request && type) this.events.emit({ type, sessionid: request.clientid });
  }

  #hand(clientid: string, how: string): void {
    this.#dropRequest(this.#request?.clientid === clientid ? undefined : "deny_control");
    const client = this.clients.byId(clientid);
    if (!client || !this.#mayHold(clientid)) return;
    this.#holder = clientid;
    this.#sharing = new Set();
    this.touch(client);
    this.events.emit({ type: "take_control", sessionid: clientid });
    this.audit.note(client.user.login, "baton", how);
  }

  #vacate(): void {
    const sessionid = this.#holder!;
    this.#holder = undefined;
    this.#sharing = new Set();
    this.events.emit({ type: "yield_control", sessionid });
    if (this.#request) this.#hand(this.#request.clientid, "got the baton, which had become free");
  }

  #endLapsedLease(): void {
    for (const [clientid, { monotonic }] of this.#seen) {
      if (performance.now() - monotonic > this.settings.baton_idle_seconds * 1000) this.#seen.delete(clientid);
    }
    if (this.#holder && !(this.#seen.has(this.#holder) && this.#mayHold(this.#holder))) this.#vacate();
  }
}
