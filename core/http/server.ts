import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { getRequestListener } from "@hono/node-server";
import type { Agent } from "../agent/agent.ts";
import { startTimer } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { logConsole } from "../base/log.ts";
import { resolve } from "../base/path.ts";
import type { App } from "./app.ts";
import { boundConnections } from "./connections.ts";
import { Sockets } from "./sockets.ts";

/** How long WebSockets get for their last messages at a stop. Left alone, one that does not hang up takes 30 s. */
const FAREWELL_MS = 500;

export interface Listening {
  url: string;
  sockets: Sockets;
  close(): Promise<void>;
}

export function plainTextWarning(host: string, hasTls: boolean): string | undefined {
  if (hasTls || host === "localhost" || host === "::1" || /^127(\.\d+){3}$/.test(host)) return undefined;
  return `Serving on ${host} without TLS: passwords and tokens cross the network as plain text. Set http.tls in app.yml.`;
}

async function create({ site }: Agent, listener: Parameters<typeof createServer>[1]): Promise<Server> {
  const { tls } = site.app.http;
  if (!tls) return createServer(listener);
  try {
    const [cert, key] = [tls.cert, tls.key].map((path) => Deno.readTextFileSync(resolve(site.root, path)));
    const { createSecureContext } = await import("node:tls");
    createSecureContext({ cert, key });
    return (await import("node:https")).createServer({ cert, key }, listener) as unknown as Server;
  } catch (error) {
    throw site.appFile.failure([{
      path: ["http", "tls"],
      message: `Name two PEM files that can be read. ${messageOf(error)}`,
    }]);
  }
}

/** Serves the API and Socket.IO on one port. */
export async function listen(agent: Agent, app: App, host: string, port: number): Promise<Listening> {
  const listener = getRequestListener(
    (request, { incoming }) => app.fetch(request, { address: incoming.socket.remoteAddress ?? "unknown" }),
    { overrideGlobalObjects: false },
  );
  const server = await create(agent, listener);
  await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, host, resolve)).catch(
    (error) => {
      const cause = error.code === "EADDRINUSE" ? "another program is using that port" : messageOf(error);
      throw new Failure("invalid", `Cannot listen on ${host}:${port}: ${cause}. Choose another with --port or --host.`);
    },
  );
  const warning = plainTextWarning(host, Boolean(agent.site.app.http.tls));
  if (warning) agent.log.warn("app", warning);
  const libraries = logConsole(agent.log);
  const sockets = new Sockets(agent, server);
  boundConnections(server);
  server.on("error", (error) => agent.log.error("app", `A connection could not be taken: ${messageOf(error)}`));
  const upgraded = new Set<Duplex>();
  server.on("upgrade", (_request, socket) => upgraded.add(socket.once("close", () => upgraded.delete(socket))));
  const scheme = agent.site.app.http.tls ? "https" : "http";
  return {
    url: `${scheme}://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
    sockets,
    close(): Promise<void> {
      sockets.close();
      const closed = new Promise<void>((resolve) => server.close(() => resolve()))
        .finally(() => libraries[Symbol.dispose]());
      server.closeAllConnections();
      return closed.finally(startTimer(FAREWELL_MS, () => upgraded.forEach((socket) => socket.destroy())));
    },
  };
}
