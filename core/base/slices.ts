// Long work on the agent's thread is done in slices, so that a Stop which arrives meanwhile is served between two.

const SLICE_MS = 2;

export class Slices {
  #began = performance.now();

  /** Await it often. It lets other work in once the present slice is used up. */
  pause(): Promise<void> | undefined {
    if (performance.now() - this.#began < SLICE_MS) return undefined;
    return new Promise((resolve) => setImmediate(resolve)).then(() => void (this.#began = performance.now()));
  }
}

export async function mapInSlices<T, R>(items: readonly T[], map: (item: T) => R): Promise<R[]> {
  const slices = new Slices();
  const results: R[] = [];
  for (const item of items) {
    results.push(map(item));
    const pause = slices.pause();
    if (pause) await pause;
  }
  return results;
}
