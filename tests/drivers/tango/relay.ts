import { concatBytes, send } from "gimlet/kit";

const sizeOf = (header) => new DataView(header.buffer, header.byteOffset).getUint32(8, Boolean(header[6] & 1));

async function* messagesOf(connection) {
  let held = new Uint8Array();
  for await (const bytes of connection.readable) {
    held = concatBytes([held, bytes]);
    while (held.length >= 12 && held.length >= 12 + sizeOf(held)) {
      const end = 12 + sizeOf(held);
      yield held.slice(0, end);
      held = held.subarray(end);
    }
  }
}

export const textOf = (message) => new TextDecoder("latin1").decode(message);

/**
 * Stands between the driver and a server on loopback. `request` and `reply` may change or delay each message, or give
 * nothing to drop it. They are also given `{ answer, hangUp }`, which act on the driver's connection.
 */
export function makeRelay(serverPort) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Set();
  const relay = {
    port: listener.addr.port,
    request: (message) => message,
    reply: (message) => message,
    [Symbol.dispose]() {
      listener.close();
      for (const hangUp of open) hangUp();
    },
  };
  async function serve(driver) {
    const server = await Deno.connect({ hostname: "127.0.0.1", port: serverPort });
    const hangUp = () => {
      if (!open.delete(hangUp)) return;
      for (const end of [driver, server]) Promise.try(() => end.close()).catch(() => {});
    };
    open.add(hangUp);
    const link = { hangUp, answer: (bytes) => send(driver, bytes) };
    const pass = async (from, to, change) => {
      from.setNoDelay(true);
      for await (const message of messagesOf(from)) await send(to, await relay[change](message, link) ?? []);
    };
    await Promise.race([pass(driver, server, "request"), pass(server, driver, "reply")]).catch(() => {});
    hangUp();
  }
  (async () => {
    for await (const driver of listener) serve(driver);
  })();
  return relay;
}
