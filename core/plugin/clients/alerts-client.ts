import { type Host, subscribe } from "./host.ts";

/** Something that a person at the beamline should hear of. */
export interface Alert {
  /** A failure is an item or a job that has failed, or the queue being held. Later releases may add types. */
  type: "failure" | "suspension" | "resumption" | "baton_request" | "question" | "notice" | "overdue";
  message: string;
  /** In Unix seconds. */
  time: number;
}

/**
 * It needs `data` in `permissions.services`, since a failure's message may name a sample.
 *
 * ```ts
 * import { defineComponent } from "gimlet";
 *
 * export default defineComponent({
 *   setup({ alerts }) {
 *     const coming = alerts.watch();
 *     (async () => {
 *       for await (const { message } of coming) console.log(message);
 *     })().catch(console.error);
 *   },
 * });
 * ```
 */
export interface Alerts {
  /** Those from now on. The last 1000 are kept for a reader that is slow. */
  watch(): AsyncIterableIterator<Alert>;
}

export function alertsOf(host: Host): Alerts {
  return { watch: () => subscribe(host, "alerts.watch", {}) };
}
