import { abortable } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import type { Points } from "../data/journal/publisher.ts";
import { toPoints } from "../hardware/detector-channels.ts";
import type { Count } from "../hardware/detectors.ts";
import { bytesOf, type NumberArray } from "../model/dtype.ts";
import { channelsOf } from "./chain.ts";
import { LiveScan } from "./live-scan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { StepRequest } from "./requests.ts";
import { titleOf } from "./scan-path.ts";
import { setStage, type Stage } from "./step-stage.ts";

/** The most counts that a driver is asked for at once, where nothing has to happen between them. */
const MAX_REPEAT = 2000;

/** The actor's own code around each point. */
export interface Hooks {
  beforePoint?: RemoteFunction;
  derive?: RemoteFunction;
  afterPoint?: RemoteFunction;
}

class PointLoop {
  #index = 0;

  constructor(
    private readonly parts: RecorderParts,
    private readonly context: ScanContext,
    private readonly request: StepRequest,
    private readonly stage: Stage,
    private readonly hooks: Hooks,
  ) {}

  async run(scan: LiveScan): Promise<void> {
    const { request, stage: { path }, context: { owner, signal } } = this;
    const until = performance.now() + (request.type === "timescan" ? request.duration ?? Infinity : Infinity) * 1000;
    while (this.#index < (path.points ?? Infinity) && (this.#index === 0 || performance.now() < until)) {
      await scan.room(signal);
      const { counts, failure } = await this.#measure(await this.parts.suspension.checkpoint(owner, signal));
      for (const count of counts) await this.#publish(scan, count);
      if (failure) throw failure;
    }
  }

  async #measure(mark: number): Promise<{ counts: Count[]; failure?: Failure }> {
    const { request: { countTime, sleepTime }, stage: { path, origin, movers, counting }, hooks } = this;
    const { owner, signal } = this.context;
    const index = this.#index;
    const targets = path.at(index).map((position, axis) => position + origin[axis]!);
    const moved = targets.length ? await movers.move(targets, { owner, signal, lazily: true }) : [];
    if (hooks.beforePoint) await this.#call(hooks.beforePoint, { index, values: this.#known() });
    if (sleepTime) await this.parts.hardware.wait(sleepTime, signal);

    const seconds = Array.isArray(countTime) ? countTime[index]! : countTime;
    const alone = targets.length || sleepTime || countTime || Object.values(hooks).some(Boolean);
    const most = alone ? 1 : Math.min(MAX_REPEAT, (path.points ?? Infinity) - index);
    // What is saved is the position at the count. A reading from the end of a move is that only if nothing came between.
    const fresh = !sleepTime && !hooks.beforePoint && movers.all.every((one) => one.inputs || moved.includes(one));
    const reading = fresh || targets.length === 0 ? undefined : movers.links.refresh(movers.devices);
    const [counted] = await Promise.all([counting.count(seconds, most, mark, signal), reading]);
    const faulty = movers.all.find(({ fault }) => fault);
    if (faulty) throw new Failure("unavailable", `${faulty.name}: ${faulty.fault}`);
    return counted;
  }

  /** The positions, and the actor's own values for this point. */
  #known(): Record<string, unknown> {
    const { movers, own } = this.stage;
    return Object.fromEntries([
      ...movers.devices.map(({ name, value }) => [name, value]),
      ...own.flatMap(({ channel, values }) => values ? [[channel.name, values[this.#index]]] : []),
    ]);
  }

  async #publish(scan: LiveScan, count: Count): Promise<void> {
    const { stage: { movers, counting, own }, hooks: { derive, afterPoint } } = this;
    const index = this.#index;
    const one = (stream: string, value: NumberArray): Points => ({ stream, count: 1, payload: bytesOf(value) });
    const axes = movers.devices.map(({ name, value }) => one(`axis:${name}`, Float64Array.of(value as number)));
    const values = own.length || afterPoint
      ? { ...this.#known(), ...derive || afterPoint ? counting.named(count) : {} }
      : {};
    if (derive) Object.assign(values, await this.#call(derive, { index, values }));
    const more = own.map(({ channel: { stream, name, spec } }) => one(stream, toPoints(name, spec, values[name])));
    scan.add([...axes, ...counting.pointOf(count), ...more]);
    this.#index++;
    if (afterPoint) await this.#call(afterPoint, { index, values });
  }

  #call(hook: RemoteFunction, point: object): Promise<unknown> {
    return abortable(Promise.resolve(hook(point)), this.context.signal);
  }
}

/** Moves and counts, point by point. Limits and owners are checked before anything moves or any file is touched. */
export async function stepScan(
  parts: RecorderParts,
  context: ScanContext,
  request: StepRequest,
  hooks: Hooks,
): Promise<ScanRecord> {
  const { owner, signal } = context;
  using stage = await setStage(parts, owner, request);
  const { path, movers, counting, chain } = stage;
  const [countTime] = [request.countTime].flat() as [number];
  const scan = await record(parts, context, {
    type: request.type,
    request,
    names: channelsOf(chain()).map(({ name }) => name),
    async outline(place) {
      await counting.prepare({ points: path.points, countTime }, place, signal);
      const even = Array.isArray(request.countTime) ? {} : { count_time: countTime };
      return {
        title: titleOf(request, path),
        chain: chain(),
        info: { ...path.info, npoints: path.points ?? 0, ...even },
      };
    },
    acquire: (scan) => new PointLoop(parts, context, request, stage, hooks).run(scan),
    finish: (scan, failed) => counting.finish(scan, failed),
  });
  // After an abort or a failure the motors stay where they are: whoever stopped the scan expects no more movement.
  if (path.relative) await movers.move(stage.origin, { owner, signal });
  return scan;
}
