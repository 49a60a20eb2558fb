// What the agent and a sandbox's supervisor say to each other. Every other frame is passed on, unread.
import { hasMark } from "../base/bytes.ts";
import { decode, encode } from "../base/wire/codec.ts";

export interface WorkerSetup {
  permissions: { read: string[] | "inherit"; write: string[] | "inherit"; net: string[] | true };
  /** The granted environment variables, with their values where they are set. */
  env: Record<string, string | undefined>;
  memoryMb: number;
  /** Where the operator can change the limits. */
  configLabel: string;
}

export type Control =
  /** Ends the Worker, if there is one, and starts a fresh one. */
  | { control: "start"; setup: WorkerSetup }
  /** The old Worker is gone: all later frames are the new one's. */
  | { control: "started" };

const MARK = new TextEncoder().encode('{"control":');

export function isControl(frame: Uint8Array): boolean {
  return hasMark(frame, MARK, 8);
}

export function encodeControl(control: Control): Uint8Array {
  return encode(control);
}

export function decodeControl(frame: Uint8Array): Control {
  return decode(frame) as Control;
}
