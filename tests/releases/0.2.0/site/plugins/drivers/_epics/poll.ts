import { sleep } from "../_common.ts";

const FIRST_PAUSE_SECONDS = 0.001;
const LONGEST_PAUSE_SECONDS = 0.05;

/** Asks until the answer is true. Gives false if it is still not so when asked after `seconds`. */
export async function poll(ask: () => Promise<boolean>, seconds: number, signal?: AbortSignal): Promise<boolean> {
  const deadline = performance.now() + seconds * 1000;
  for (let pause = FIRST_PAUSE_SECONDS;; pause = Math.min(2 * pause, LONGEST_PAUSE_SECONDS)) {
    const late = performance.now() > deadline;
    if (await ask()) return true;
    if (late) return false;
    await sleep(pause, signal);
  }
}
