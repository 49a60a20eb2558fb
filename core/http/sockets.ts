import type { Server as HttpServer } from "node:http";
import { type Namespace, Server, type Socket } from "socket.io";
import type { Agent } from "../agent/agent.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { quote, suggest } from "../base/text.ts";
import { deviceView } from "../hardware/device-view.ts";
import { maySee } from "../people/records/scope.ts";
import { checkDepth } from "./body.ts";
import { askerOf } from "./plugin-routes.ts";
import { type Identity, identityOf } from "./route.ts";
import { type Broadcast, CORE_NAMESPACES, deviceEvents, forwardEvents } from "./socket-events.ts";

const MAX_EVENT_BYTES = 1_000_000;
const MAX_EVENTS_IN_FLIGHT = 100;

/** A client that is this far behind is cut off. It gets the whole state again when it comes back. */
const MAX_UNSENT_PACKETS = 2000;
const RECHECK_MS = 2000;

/** Daiquiri's client knows a refused login by this text. */
const REFUSAL = "Invalid Session";

function tokenOf({ handshake: { auth, query, headers } }: Socket): string {
  return String(auth.token ?? query.token ?? /^Bearer +(\S+)$/i.exec(headers.authorization ?? "")?.[1] ?? "");
}

/** Socket.IO on the API's port: Gimlet's namespaces, and one for each component. */
export class Sockets {
  #io: Server;
  #namespaces = new Map<string, Namespace>();
  #identities = new Map<Socket, Identity>();
  /** What each socket of /session was last allowed. */
  #rights = new WeakMap<Socket, string>();
  #stops: (() => void)[];

  constructor(private readonly agent: Agent, server: HttpServer) {
    this.#io = new Server(server, { serveClient: false, maxHttpBufferSize: MAX_EVENT_BYTES });
    for (const name of CORE_NAMESPACES) this.#serve(this.#io.of(name));
    this.#io.on("new_namespace", (namespace) => this.#serve(namespace));
    this.#io.of((name, _auth, next) => {
      agent.components.find("namespace", name.slice(1)).then(
        (surface) => next(null, surface !== undefined),
        (error) => (agent.log.error("app", `A socket was refused: ${messageOf(error)}`), next(null, false)),
      );
    });
    // Time ends sessions, and the command line changes the database without the agent.
    const recheck = setInterval(() => this.#recheck(false), RECHECK_MS);
    this.#stops = [
      () => clearInterval(recheck),
      ...[agent.people, agent.blsessions].map(({ changes }) => changes.listen(() => this.#recheck(true))),
      forwardEvents(agent, this.broadcast),
      agent.components.events.listen(({ namespace, event, payload, origin }) =>
        // What a component says for a user belongs to that user's session, and what it says for staff is everyone's.
        this.broadcast(`/${namespace}`, event, payload, (to) =>
          (origin.staff && origin.sessionid === null) || to.user === origin.user || maySee(to, origin))
      ),
    ];
  }

  broadcast: Broadcast = (namespace, event, payload, to) => {
    const served = this.#namespaces.get(namespace);
    const receivers: string[] = [];
    for (const socket of [...served?.sockets.values() ?? []]) {
      // What is not for everyone goes by the rights of this very moment.
      const identity = to && this.#identities.has(socket) ? this.#identify(socket) : this.#identities.get(socket);
      if (!identity) socket.disconnect();
      else if ((socket.conn as unknown as { writeBuffer: unknown[] }).writeBuffer.length > MAX_UNSENT_PACKETS) {
        socket.conn.close(true);
      } else if (to?.(identity.origin) ?? true) receivers.push(socket.id);
    }
    // One emit encodes the payload once for all of them. To an empty list it would go to everyone.
    if (receivers.length > 0) served!.to(receivers).emit(event, JSON.parse(toJson(payload)));
  };

  close(): void {
    for (const stop of this.#stops) stop();
    this.#io.engine.close();
  }

  /** Closes the sockets whose logins have ended, and tells of new rights. Staff hear of every change that is `known`. */
  #recheck(known: boolean): void {
    for (const socket of [...this.#identities.keys()]) {
      const identity = this.#identify(socket);
      if (!identity) socket.disconnect();
      else if (this.#noteRights(socket, identity) || (known && identity.origin.staff && this.#rights.has(socket))) {
        socket.emit("access", {});
      }
    }
  }

  /** Returns whether they have changed. */
  #noteRights(socket: Socket, { client: { user }, origin }: Identity): boolean {
    if (socket.nsp.name !== "/session") return false;
    const rights = toJson([user, user.staff ? origin.session : this.agent.blsessions.list(user.personid)]);
    const before = this.#rights.get(socket) ?? rights;
    this.#rights.set(socket, rights);
    return rights !== before;
  }

  /** Looks the token up anew. An open socket renews its client's lease on the baton. */
  #identify(socket: Socket): Identity | undefined {
    const identity = identityOf(this.agent, tokenOf(socket));
    if (!identity) return void this.#identities.delete(socket);
    this.agent.baton.touch(identity.client);
    if (socket.connected) this.#identities.set(socket, identity);
    return identity;
  }

  #serve(namespace: Namespace): void {
    this.#namespaces.set(namespace.name, namespace);
    namespace.use((socket, next) => next(this.#identify(socket) ? undefined : new Error(REFUSAL)));
    namespace.on("connection", (socket) => {
      const identity = this.#identify(socket);
      if (identity) this.#noteRights(socket, identity);
      socket.on("disconnect", () => this.#identities.delete(socket));
      if (CORE_NAMESPACES.includes(namespace.name)) this.#sendState(socket);
      else this.#listen(socket);
    });
  }

  /** A client that comes back after a break must not be left with an old screen. */
  #sendState(socket: Socket): void {
    const { name } = socket.nsp;
    if (name === "/queue" || name === "/session") socket.emit("message", { type: "connected", message: "Up to date" });
    if (name !== "/hardware") return;
    for (const device of this.agent.hardware.devices.values()) {
      for (const event of deviceEvents(deviceView(device))) socket.emit(...event);
    }
  }

  #listen(socket: Socket): void {
    let inFlight = 0;
    socket.onAny(async (event: unknown, ...args: unknown[]) => {
      const acknowledge = typeof args.at(-1) === "function" ? args.pop() as (answer: unknown) => void : undefined;
      try {
        if (++inFlight > MAX_EVENTS_IN_FLIGHT) {
          throw new Failure("too_often", `${MAX_EVENTS_IN_FLIGHT} events are waiting already.`);
        }
        const answer = await this.#deliver(socket, String(event), args[0]);
        acknowledge?.(JSON.parse(toJson(answer)));
      } catch (error) {
        if (acknowledge) acknowledge({ error: messageOf(error) });
        else socket.emit("error_message", { event: String(event), error: messageOf(error) });
      } finally {
        inFlight--;
      }
    });
  }

  async #deliver(socket: Socket, event: string, payload: unknown): Promise<unknown> {
    const { components } = this.agent;
    const identity = this.#identify(socket);
    if (!identity) throw new Failure("unauthenticated", REFUSAL);
    checkDepth(toJson(payload));
    const surface = await components.find("namespace", socket.nsp.name.slice(1));
    if (!surface?.events.includes(event)) {
      throw surface?.broken ??
        new Failure("missing", `Nothing listens for ${quote(event)}. ${suggest(event, surface?.events ?? [])}`);
    }
    using loaded = await components.load(surface.name);
    return await loaded.call("component.event", { event, payload }, askerOf(this.agent, identity));
  }
}
