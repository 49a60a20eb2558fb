// How the agent, a sandbox's supervisor and its Worker take turns on the process's pipes. The Worker has them to
// itself from the supervisor's `started` until the agent's `leave`, so that a call passes no other thread.
import { hasMark } from "../base/bytes.ts";
import { encode } from "../base/wire/codec.ts";

/** The first frame that a supervisor gets. It holds for each Worker of that process. */
export interface WorkerSetup {
  permissions: { read: string[] | "inherit"; write: string[] | "inherit"; net: string[] | true };
  /** The granted environment variables, with their values where they are set. */
  env: Record<string, string | undefined>;
  memoryMb: number;
  /** Where the operator can change the limits. */
  configLabel: string;
}

/** Has the supervisor replace its Worker. It is a signal, since a plugin could keep a frame from getting there. */
export const RENEW_SIGNAL = "SIGHUP";

const MARK = new TextEncoder().encode('{"started":');

/** The old Worker is gone: all later frames are the new one's. */
export function startedFrame(): Uint8Array {
  return encode({ started: true });
}

export function isStartedFrame(frame: Uint8Array): boolean {
  return hasMark(frame, MARK, 8);
}
