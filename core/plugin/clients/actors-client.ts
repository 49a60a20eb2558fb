import type { Awaitable } from "../api/definition.ts";
import type { Host } from "./host.ts";

/** An actor's run, as its component sees it. */
export interface ActorRun {
  uid: string;
  name: string;
  status: "queued" | "running" | "finished" | "failed" | "aborted" | "interrupted";
  args: Record<string, unknown>;
  /** What the actor has `set`. */
  values: Record<string, unknown>;
  result: unknown;
  error: string | null;
  scans: { scanid: number; filename: string | null; entry: string }[];
}

export interface LaunchOptions {
  args?: Record<string, unknown>;
  /** Given to the actor as they are. A function among them runs in the component's sandbox, with its grants. */
  extras?: Record<string, unknown>;
  /**
   * "append" and "first" put it at the end or the head of the queue. "next", the default, runs it next even while the
   * queue is paused. "beside" starts it at once, beside whatever is running.
   */
  mode?: "append" | "first" | "next" | "beside";
  onStart?(run: ActorRun): Awaitable<unknown>;
  onSuccess?(run: ActorRun): Awaitable<unknown>;
  /** After a failure or an abort. */
  onError?(run: ActorRun): Awaitable<unknown>;
  /** When it is taken from the queue without having run. */
  onRemove?(run: ActorRun): Awaitable<unknown>;
}

/**
 * The component's own actors.
 *
 * ```ts
 * import { defineComponent } from "gimlet";
 *
 * export default defineComponent({
 *   methods: { align: async (_input, { actors }) => (await actors.wait(await actors.launch("align"))).result },
 * });
 * ```
 */
export interface Actors {
  /** Returns the run's uid. */
  launch(actor: string, options?: LaunchOptions): Promise<string>;
  /** Resolves when the run has ended, however it ended. */
  wait(uid: string): Promise<ActorRun>;
}

export function actorsOf(host: Host): Actors {
  return {
    launch: async (actor, options) => await host("actors.launch", { ...options, actor }),
    wait: async (uid) => await host("actors.wait", { uid }),
  };
}
