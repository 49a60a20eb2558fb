import { sleep } from "../../base/async.ts";

/** The runtime's timers fire up to this much late. */
const TIMER_SLACK_MS = 2;

/** For a count or a travel, where a late timer is dead time at each point. It blocks the thread for the last 3 ms. */
export async function sleepExactly(seconds: number, signal?: AbortSignal): Promise<void> {
  if (seconds <= 0) return;
  const due = performance.now() + seconds * 1000;
  const onTimer = Math.floor(seconds * 1000 - TIMER_SLACK_MS) / 1000;
  if (onTimer > 0) await sleep(onTimer, signal);
  // Others that start in this same turn must have noted their time first.
  await Promise.resolve();
  const left = due - performance.now();
  if (left > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, left);
}
