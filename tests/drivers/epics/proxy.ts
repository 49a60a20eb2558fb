import { send } from "gimlet/kit";

/** Stands between a driver and a server. `up` and `down` may change, hold or drop each chunk of a connection. */
export function proxyTo(serverPort) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set();
  const proxy = {
    port: listener.addr.port,
    up: (chunk) => chunk,
    down: (chunk) => chunk,
    [Symbol.dispose]() {
      listener.close();
      for (const connection of open) hangUp(connection);
    },
  };
  const hangUp = (connection) => open.delete(connection) && connection.close();
  async function pump(from, to, way, number) {
    to.setNoDelay(true);
    try {
      for await (const chunk of from.readable) await send(to, await proxy[way](chunk, number) ?? new Uint8Array());
    } catch { /* One side has hung up. */ }
    open.delete(from);
    hangUp(to);
  }
  (async () => {
    let number = 0;
    for await (const client of listener) {
      const server = await Deno.connect({ hostname: "127.0.0.1", port: serverPort });
      open.add(client).add(server);
      pump(client, server, "up", number);
      pump(server, client, "down", number++);
    }
  })();
  return proxy;
}

/** Makes a controller connect through the proxy, to whichever port a search leads. */
export function behindProxy(devices, proxy) {
  const { finder } = devices.client;
  const find = finder.find.bind(finder);
  finder.find = async (...search) => {
    const server = await find(...search);
    return server && { ...server, port: proxy.port };
  };
  return devices;
}
