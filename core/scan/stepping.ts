// Covers a path point by point: it moves, and then counts.
import { failuresOf } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { Count } from "../hardware/detectors.ts";
import type { Device } from "../hardware/device.ts";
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
    const { run, motion: { path, movers }, request: { countTime, sleepTime } } = this;
    const { index, hooks, context: { signal } } = run;
    const moves = movers.devices.length > 0;
    const moved = moves ? await this.#moveTo(index, signal) : [];
    if (hooks.beforePoint) {
      await run.call(hooks.beforePoint, { index, values: run.pointOf({ own: this.#own(movers.positions) }) });
    }
    if (sleepTime) await run.parts.hardware.wait(sleepTime, signal);

    const seconds = Array.isArray(countTime) ? countTime[index]! : countTime;
    const alone = moves || sleepTime || countTime || Object.values(hooks).some(Boolean);
    const most = alone ? 1 : Math.min(MAX_REPEAT, path.points - index);
    // What is saved is the position at the count. A reading from the end of a move is that only if nothing came between.
    const fresh = !sleepTime && !hooks.beforePoint && movers.all.every((one) => one.inputs || moved.includes(one));
    const reading = fresh || !moves ? undefined : movers.links.refresh(movers.devices);
    const readout = Promise.withResolvers<true>();
    const onReadout = this.#mayMoveEarly() ? () => readout.resolve(true) : undefined;
    const counting = run.counting.count(seconds, most, mark, signal, onReadout);
    const [isReadingOut] = await Promise.all([Promise.race([readout.promise, counting.then(() => false)]), reading]);

    const { positions } = movers;
    const faulty = movers.all.find(({ fault }) => fault);
    const fault = faulty && new Failure("unavailable", `${faulty.name}: ${faulty.fault}`);
    const keep = async (): Promise<void> => {
      const { counts, failure } = await counting;
      if (fault) throw fault;
      for (const count of counts) await this.#review(count, positions);
      if (failure) throw failure;
    };
    const movesOn = isReadingOut && !fault && run.parts.suspension.isClearSince(mark);
    await (movesOn ? this.#whileMovingTo(index + 1, keep) : keep());
  }

  /** A hook after the count expects the motors at its point. A signal, such as a temperature, may not be able to go back. */
  #mayMoveEarly(): boolean {
    const { run: { index, hooks: { derive, reviewPoint, afterPoint } }, motion: { path, movers: { all } } } = this;
    return all.length > 0 && index + 1 < path.points && !derive && !reviewPoint && !afterPoint &&
      all.every(({ type }) => type === "motor");
  }

  /** The next `measure` finds the motors there, or takes them back if this point was not kept. */
  async #whileMovingTo(index: number, work: () => Promise<void>): Promise<void> {
    const failed = new AbortController();
    const moving = failuresOf([this.#moveTo(index, AbortSignal.any([this.run.context.signal, failed.signal]))]);
    // A move that fails must not cost the point before it.
    const failures = await failuresOf([work()]);
    if (failures.length) failed.abort(failures[0]);
    failures.push(...await moving);
    if (failures.length) throw failures[0];
  }

  #moveTo(index: number, signal: AbortSignal): Promise<Device[]> {
    const { run: { context: { owner } }, motion: { path, movers, branch } } = this;
    return movers.move(pointAt(path, index), { owner, signal, lazily: true, near: branch.near([index]) });
  }

  #own(positions: number[]): Float64Array[] {
    const values = [...positions, ...this.given.map((values) => values[this.run.index]!)];
    return values.map((value) => Float64Array.of(value));
  }

  async #review(count: Count, positions: number[]): Promise<void> {
    const { run, run: { index, hooks: { reviewPoint, afterPoint } } } = this;
    const counted: Block = { ...run.counting.blockOf(count), own: this.#own(positions) };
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
