import { Watermark } from "../journal/journal-tail.ts";
import type { SaveJob } from "./save-job.ts";

/**
 * One saving, shared among processes. Some write frames' files, and the main one the rest. It reads no further than the
 * slowest of them, so an entry is closed only once its frames are whole.
 */
export function shareJob(
  whole: SaveJob,
  sides: SaveJob[],
  startMain: (readable: Watermark, cancelled: AbortSignal) => SaveJob,
): SaveJob {
  const [readable, cancel] = [new Watermark(), new AbortController()];
  const main = startMain(readable, cancel.signal);
  const parts = [...sides, main];

  function update(): void {
    if (whole.ended) return;
    readable.raise(Math.min(...sides.map(({ progress }) => progress.taken)));
    for (const warning of parts.flatMap(({ warnings }) => warnings)) whole.warn(warning);
    const { state, error } = parts.find(({ state }) => state === "failed") ?? parts.find(({ error }) => error) ?? main;
    if (state === "failed") cancel.abort();
    whole.note(main.progress);
    whole.enter(state, error);
  }

  async function follow(part: SaveJob): Promise<void> {
    while (!part.ended) {
      await part.changed.next();
      update();
    }
  }
  parts.forEach(follow);
  return whole;
}
