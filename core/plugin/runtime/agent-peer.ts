import { Failure } from "../../base/errors.ts";
import { Peer } from "../../base/wire/peer.ts";
import { allHandlers } from "./handlers.ts";
import type { Loader } from "./loader.ts";

export interface AgentPeer {
  peer: Peer;
  /** Reports an error that nothing has caught, after which the agent ends the plugin. */
  fatal(error: unknown): void;
}

/** A plugin's end of the connection to the agent. `leave` is called when the agent is done with it. */
export function agentPeer(
  loader: Loader,
  send: (frame: Uint8Array<ArrayBuffer>) => void,
  leave: () => void,
): AgentPeer {
  const aborting = new AbortController();
  const handlers = allHandlers(loader, aborting.signal);
  const peer: Peer = new Peer({
    send,
    onCall: (method, params, signal, progress) => handlers[method]!(params as never, signal, progress),
    onNote(method, reason) {
      // A Worker that computes without a pause cannot answer, and the agent then ends it. It has no timer of its own for
      // this, since the runtime's timers take a third as long to load as a whole Worker.
      if (method === "ping") peer.notify("beat");
      else if (method === "leave") leave();
      else aborting.abort(new Failure("aborted", String(reason)));
    },
    explain: (error) => loader.explain(error),
  });
  function fatal(error: unknown): void {
    // After an abort every call that the plugin did not await is refused, and that is no fault of its own.
    if (aborting.signal.aborted) return;
    const { kind, message, frames } = loader.explain(error);
    peer.notify("fatal", { kind, message, frames });
  }
  return { peer, fatal };
}
