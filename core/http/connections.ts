// Connections must never take the last file descriptors: a stop, a journal and a sandbox need theirs.
import type { Server } from "node:http";
import type { Socket } from "node:net";
import { unlessAbsent } from "../base/files.ts";

const MOST_CONNECTIONS = 10_000;
const LONGEST_BACKLOG = 511;
const RELISTEN_MS = 250;

/** A quarter of what the process may have open. */
function connectionLimit(): number {
  const limits = unlessAbsent(() => Deno.readTextFileSync("/proc/self/limits")) ?? "";
  return Math.min(MOST_CONNECTIONS, Math.floor(Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Infinity) / 4));
}

/**
 * The runtime accepts all that is waiting at once, so the backlog is kept short. If it runs out of descriptors all the
 * same, it says nothing and never accepts again, unless it is told to listen once more.
 */
function keepListening(server: Server, backlog: number): void {
  const { _handle: handle } = server as unknown as { _handle: { listen(backlog: number): number } };
  const listen = (): unknown => server.listening && handle.listen(backlog);
  const timer = setInterval(listen, RELISTEN_MS);
  server.once("close", () => clearInterval(timer));
  listen();
}

/** Makes room for each new connection, which may carry a stop, by closing the oldest that is doing nothing. */
export function boundConnections(server: Server): void {
  const limit = connectionLimit();
  keepListening(server, Math.min(limit, LONGEST_BACKLOG));
  /** The requests under way, by connection, oldest first. */
  const open = new Map<Socket, number>();
  const portOf = ({ remoteAddress, remotePort }: Socket): string => `${remoteAddress} ${remotePort}`;
  // With TLS a request has another socket than its connection.
  const byPort = new Map<string, Socket>();
  function count(socket: Socket | undefined, change: number): void {
    if (socket && open.has(socket)) open.set(socket, open.get(socket)! + change);
  }
  server.on("connection", (socket: Socket) => {
    if (open.size >= limit) {
      const [oldest] = [...open].find(([, requests]) => requests === 0) ?? open.entries().next().value!;
      open.delete(oldest);
      oldest.destroy();
    }
    const port = portOf(socket);
    open.set(socket, 0);
    byPort.set(port, socket);
    socket.once("close", () => (open.delete(socket), byPort.delete(port)));
  });
  server.on("upgrade", ({ socket }) => count(byPort.get(portOf(socket)), 1));
  server.on("request", ({ socket }, response) => {
    const connection = byPort.get(portOf(socket));
    count(connection, 1);
    response.once("close", () => count(connection, -1));
  });
}
