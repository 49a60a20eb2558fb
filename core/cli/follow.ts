// Follows an item to its end, for `gimlet run` and the shell.
import { isDeepStrictEqual } from "node:util";
import type { ItemView } from "../actors/item.ts";
import { messageOf } from "../base/errors.ts";
import { printable } from "../base/text.ts";
import type { Connection } from "./agent-connection.ts";
import { questionText } from "./question.ts";

const BAR_WIDTH = 30;
export const REFRESH_SECONDS = 0.1;

export interface Follower {
  /** Aborts the item. The wait then goes on through its clean-up. */
  interrupted: AbortSignal;
  /** Gets the item at each refresh and at its end, with the output that is new. */
  show(item: ItemView, output: string): void | Promise<void>;
  tell(line: string): void;
  /** Resolves to whether it has answered the item's question. `over` aborts when that is no longer asked. */
  reply(item: ItemView, over: AbortSignal): Promise<boolean>;
}

export function isOver({ status }: ItemView): boolean {
  return status !== "queued" && status !== "running";
}

export function barOf({ progress, message, status, suspended }: ItemView): string {
  if (suspended) return `Waiting: ${printable(suspended)}`;
  if (status === "queued") return "Waiting for the item that is running, for a suspension to end, or for Start.";
  const filled = Math.round((progress ?? 0) * BAR_WIDTH);
  const bar = `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ${
    String(Math.floor((progress ?? 0) * 100)).padStart(3)
  }%`;
  return progress === null ? "" : `${bar} ${printable(message ?? "")}`.trimEnd();
}

function newPart(output: string, printed: string): string {
  // A long output has its middle cut out, so what is new is found from the end of what was printed.
  const seen = output.startsWith(printed) ? printed.length : output.lastIndexOf(printed.slice(-200)) + 200;
  return printable(output.slice(seen), "\n\t");
}

/** Ends when the question has been answered, here or elsewhere, or has lapsed. */
async function converse(item: ItemView, look: () => Promise<ItemView>, follower: Follower): Promise<void> {
  const over = new AbortController();
  follower.tell(questionText(item));
  async function watch(): Promise<void> {
    while (!over.signal.aborted && isDeepStrictEqual((await look()).question, item.question));
  }
  await Promise.all([
    watch().finally(() => over.abort()),
    follower.reply(item, over.signal).then((answered) => answered && over.abort()),
  ]);
}

async function abortOrRemove(agent: Connection, uid: string): Promise<void> {
  const aborted = (): Promise<boolean> => agent.call("POST", "/queue/kill", { uid }).then(() => true, () => false);
  if (await aborted()) return;
  try {
    // The baton may have been that of another command, which has ended since.
    await using _baton = await agent.holdBaton();
    await agent.call("DELETE", `/queue/${uid}`);
  } catch (error) {
    // It may have started meanwhile.
    if (!await aborted()) throw error;
  }
}

export async function follow(agent: Connection, submit: () => Promise<string>, follower: Follower): Promise<ItemView> {
  const { interrupted } = follower;
  interrupted.throwIfAborted();
  const uid = await submit();
  const aborts: Promise<void>[] = [];
  const refused = (error: unknown): void => follower.tell(printable(`It was not aborted. ${messageOf(error)}`));
  const abort = (): void => void aborts.push(abortOrRemove(agent, uid).catch(refused));
  const look = (): Promise<ItemView> => agent.call("GET", `/queue/${uid}?wait=true&timeout=${REFRESH_SECONDS}`);
  if (interrupted.aborted) abort();
  interrupted.addEventListener("abort", abort);
  try {
    for (let printed = "";;) {
      const item = await look();
      await follower.show(item, newPart(item.stdout, printed));
      printed = item.stdout;
      if (isOver(item)) return item;
      if (item.question) await converse(item, look, follower);
    }
  } finally {
    interrupted.removeEventListener("abort", abort);
    // Each gives back the baton that it has taken.
    await Promise.all(aborts);
  }
}
