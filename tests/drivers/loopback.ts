// A TCP server of a stand-in, which can be killed and started again on its port.
export function loopbackServer(serve) {
  const connections = new Set();
  let listener;
  const close = (one) => Promise.try(() => one.close()).catch(() => {});
  const server = {
    port: 0,
    connections,
    start() {
      listener = Deno.listen({ hostname: "127.0.0.1", port: server.port });
      server.port = listener.addr.port;
      (async () => {
        for await (const connection of listener) {
          connection.setNoDelay(true);
          connections.add(connection);
          // A client may hang up at any time.
          serve(connection).catch(() => {}).finally(() => (connections.delete(connection), close(connection)));
        }
      })().catch(() => {});
      return server;
    },
    hangUp: () => connections.forEach(close),
    kill: () => [listener, ...connections].forEach(close),
    [Symbol.dispose]: () => server.kill(),
  };
  return server.start();
}

/** A connection that gives these bytes in pieces of random sizes, and takes whatever is written. */
export function replaying(bytes, random) {
  let at = 0;
  return {
    write: (written) => Promise.resolve(written.length),
    read(into) {
      const piece = bytes.subarray(at, at + Math.min(into.length, 1 + random.below(random.pick([3, 5000]))));
      into.set(piece);
      at += piece.length;
      return Promise.resolve(piece.length || null);
    },
  };
}
