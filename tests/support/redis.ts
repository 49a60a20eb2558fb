import { parseRedisUrl, RedisLink } from "../../core/data/redis/redis-link.ts";
import { until } from "./basics.ts";
import { startPython } from "./python.ts";
import { start } from "./site.ts";

/** An empty Redis on loopback, with a link of the test's own to it. */
export async function startRedis(...options) {
  const server = startPython("support/redis_server.py", ...options);
  const port = Number(await server.line());
  const url = `redis://127.0.0.1:${port}`;
  const link = new RedisLink(parseRedisUrl(url));
  return {
    ...{ port, url, link },
    restart: () => server.send("").then(() => server.line()),
    [Symbol.asyncDispose]: () => (link.close(), server[Symbol.asyncDispose]()),
  };
}

/** A way to a Redis that the test can cut. With `tls` it ends TLS, too. */
export function startRelay(port, tls) {
  const listener = tls
    ? Deno.listenTls({ hostname: "127.0.0.1", port: 0, ...tls })
    : Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set();
  const close = (connection) => {
    try {
      if (open.delete(connection)) connection.close();
    } catch { /* Its pipe has closed it. */ }
  };
  const relay = {
    port: listener.addr.port,
    url: `redis://127.0.0.1:${listener.addr.port}`,
    refusing: false,
    cut: () => [...open].forEach(close),
    [Symbol.dispose]: () => (listener.close(), relay.cut()),
  };
  async function carry(near) {
    open.add(near);
    const far = relay.refusing ? undefined : await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => undefined);
    if (far) {
      open.add(far);
      for (const end of [near, far]) end.setNoDelay?.(true);
      await Promise.race(
        [near.readable.pipeTo(far.writable), far.readable.pipeTo(near.writable)].map((pipe) => pipe.catch(() => {})),
      );
    }
    [near, far].forEach(close);
  }
  (async () => {
    for await (const near of listener) carry(near).catch(() => {});
  })().catch(() => {});
  return relay;
}

/** Starts `gimlet writer`, and waits until it follows the scans. */
export async function startWriter(url, ...args) {
  const writer = start(["writer", "--redis", url, ...args]);
  await until(() =>
    writer.stdout.includes("saving the scans") ||
    (writer.code !== undefined && Promise.reject(new Error(writer.stderr)))
  );
  return writer;
}
