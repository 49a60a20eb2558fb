// What each of the shell's commands is, and what it is given.
import { printable, table } from "../../base/text.ts";
import type { DeviceView } from "../../hardware/device-view.ts";
import type { Connection } from "../agent-connection.ts";
import type { Terminal } from "./terminal.ts";

export interface Shell {
  agent: Connection;
  terminal: Terminal;
  /** Aborted by Ctrl-C. */
  interrupted: AbortSignal;
  /** What lasts from one command to the next: the scan that was last made here, and the counter to plot. */
  memory: { scanid?: number; counter?: string };
  /** Runs a line, as if it had been typed. */
  execute(line: string): Promise<void>;
}

export interface Verb {
  usage: string;
  summary: string;
  /** The fewest and the most words. */
  words: [number, number];
  /** It can be typed at a question's prompt. */
  whileAsked?: boolean;
  /** What may follow these words. */
  complete?(shell: Shell, words: string[]): string[] | Promise<string[]>;
  /** Returns what to print. Users' text in it must have passed `printable`. */
  run(shell: Shell, words: string[]): Promise<string | void> | string | void;
}

export async function devicesOf({ agent }: Shell, ...types: string[]): Promise<DeviceView[]> {
  const { rows } = await agent.call<{ rows: DeviceView[] }>("GET", "/hardware");
  return rows.filter(({ type }) => types.includes(type));
}

/** Completes with the devices of these types. */
export function namesOf(...types: string[]): (shell: Shell) => Promise<string[]> {
  return async (shell) => (await devicesOf(shell, ...types)).map(({ id }) => id);
}

export function printableTable(rows: string[][]): string {
  return table(rows.map((row) => row.map((cell) => printable(cell))));
}
