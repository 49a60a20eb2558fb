// Covers a path point by point: it moves, and then counts.
import { Failure } from "../base/errors.ts";
import type { Count } from "../hardware/detectors.ts";
import type { Acquisition, Block, Cover } from "./acquisition.ts";
import { pointAt } from "./paths/segments.ts";
import type { StepRequest } from "./requests.ts";
import type { Motion } from "./motion.ts";

/** The most counts that a driver is asked for at once, where nothing has to happen between them. */
const MAX_REPEAT = 2000;

/** A review that is never content must not use up the night. */
const MAX_REVIEWS = 1000;

export class Stepping implements Cover {
  #reviews = 0;

  /** `given` has the values of the actor's own channels for every point. */
  constructor(
    private readonly run: Acquisition,
    private readonly motion: Motion,
    private readonly request: StepRequest,
    private readonly given: readonly (readonly number[])[],
  ) {}

  async measure(mark: number): Promise<void> {
    const { run, motion: { path, movers, branch }, request: { countTime, sleepTime } } = this;
    const { index, hooks, context: { owner, signal } } = run;
    const targets = pointAt(path, index);
    const near = branch.near([index]);
    const moved = targets.length ? await movers.move(targets, { owner, signal, lazily: true, near }) : [];
    if (hooks.beforePoint) await run.call(hooks.beforePoint, { index, values: run.pointOf({ own: this.#own() }) });
    if (sleepTime) await run.parts.hardware.wait(sleepTime, signal);

    const seconds = Array.isArray(countTime) ? countTime[index]! : countTime;
    const alone = targets.length || sleepTime || countTime || Object.values(hooks).some(Boolean);
    const most = alone ? 1 : Math.min(MAX_REPEAT, path.points - index);
    // What is saved is the position at the count. A reading from the end of a move is that only if nothing came between.
    const fresh = !sleepTime && !hooks.beforePoint && movers.all.every((one) => one.inputs || moved.includes(one));
    const reading = fresh || targets.length === 0 ? undefined : movers.links.refresh(movers.devices);
    const [{ counts, failure }] = await Promise.all([run.counting.count(seconds, most, mark, signal), reading]);
    const faulty = movers.all.find(({ fault }) => fault);
    if (faulty) throw new Failure("unavailable", `${faulty.name}: ${faulty.fault}`);
    for (const count of counts) await this.#review(count);
    if (failure) throw failure;
  }

  #own(): Float64Array[] {
    const values = [...this.motion.movers.positions, ...this.given.map((values) => values[this.run.index]!)];
    return values.map((value) => Float64Array.of(value));
  }

  async #review(count: Count): Promise<void> {
    const { run, run: { index, hooks: { reviewPoint, afterPoint } } } = this;
    const counted: Block = { ...run.counting.blockOf(count), own: this.#own() };
    if (!reviewPoint && !afterPoint) return await run.keep(counted);
    const block = await run.withDerived(counted);
    const point = { index, values: run.pointOf(await run.decoded(block)) };
    const verdict = reviewPoint && await run.call(reviewPoint, point);
    if (verdict === "again") {
      run.counting.discard(1);
      if (++this.#reviews < MAX_REVIEWS) return;
      throw new Failure("failed", `reviewPoint has had point ${index} measured ${MAX_REVIEWS} times, and asks again.`);
    }
    this.#reviews = 0;
    await run.keep(block);
    if (verdict === "last") run.ended = true;
    if (afterPoint) await run.call(afterPoint, point);
  }
}
