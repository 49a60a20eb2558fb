import type { Host } from "../clients/host.ts";

/** Puts this Worker on the clock of a dry run, which skips ahead, and gives the `sleep` that goes with it. */
export async function followDryRunClock(host: Host): Promise<(seconds: number) => Promise<void>> {
  let skippedMs = 0;
  // An actor that repeats something until a certain time would otherwise do so for that long in earnest.
  for (const clock of [Date, performance]) {
    const real = clock.now.bind(clock);
    clock.now = () => real() + Math.round(skippedMs);
  }
  function tell(seconds: number): Promise<void> {
    skippedMs = seconds * 1000;
    // Messages that arrive together are handled together, so an answer at once could overtake what the actor asks next.
    return new Promise((resolve) => setImmediate(() => resolve()));
  }
  await host("run.followClock", { tell });
  return async (seconds) => await host("run.sleep", { seconds: seconds > 0 ? Math.min(seconds, 2 ** 31) : 0 });
}
