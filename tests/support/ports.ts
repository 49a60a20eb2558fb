// The kernel gives ports from 32768 on to any socket that asks, so it can give one away again before the server that
// was meant to have it listens. These come from below, in turns that stack.py and every test process share.
import { dirname } from "../../core/base/path.ts";
import { inCache } from "./install-peers.ts";

const FIRST = 20000;
const COUNT = 12000;

function nextPort() {
  const path = inCache("next-port");
  Deno.mkdirSync(dirname(path), { recursive: true });
  using lock = Deno.openSync(path, { create: true, write: true });
  lock.lockSync(true);
  const turn = Number(Deno.readTextFileSync(path));
  Deno.writeTextFileSync(path, String((turn + 1) % COUNT));
  return FIRST + turn;
}

/** A port of 127.0.0.1 on which nothing listens, and which no other test is given. */
export function freePort() {
  while (true) {
    try {
      using listener = Deno.listen({ hostname: "127.0.0.1", port: nextPort() });
      return listener.addr.port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}
