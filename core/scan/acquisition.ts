// What every scan does between its start and its end: it measures until it has a point, and keeps that.
import { abortable } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import { type Column, decodedColumn, itemsOf, toPoints } from "../hardware/detector-channels.ts";
import { bytesOf, elementCount, type NumberArray } from "../model/dtype.ts";
import type { ChainChannel } from "./chain.ts";
import type { Counting } from "./counting.ts";
import type { LiveScan } from "./live-scan.ts";
import type { RecorderParts, ScanContext } from "./recorder.ts";

/** The actor's own code around the points. */
export type Hooks = Partial<Record<"beforePoint" | "derive" | "reviewPoint" | "afterPoint", RemoteFunction>>;

/** One or more points. */
export interface Block {
  /** When each count began, in seconds since 1970, and what each of the detectors' channels gave. */
  epochs?: Float64Array;
  values?: Column[];
  /** The motors' positions and the actor's values, in the order of `own`. A custom scan may leave some out. */
  own: (NumberArray | undefined)[];
  derived?: NumberArray[];
}

/** A way to get through a path. */
export interface Cover {
  /** Measures from the acquisition's `index` on. It keeps no point that a suspension since `mark` may have spoilt. */
  measure(mark: number): Promise<void>;
  /** Undoes what should not last through a suspension. */
  rest?(): Promise<void>;
  /** Runs all of the measuring, and cleans up after it. */
  around?(work: () => Promise<void>): Promise<void>;
}

export class Acquisition {
  /** The points that it has kept. */
  index = 0;
  /** Set to make the last point that was kept the end. */
  ended = false;
  /** The time that went into waiting for the beam, and into points that were not kept. */
  #lostMs = 0;

  constructor(
    readonly parts: RecorderParts,
    readonly context: ScanContext,
    readonly scan: LiveScan,
    readonly counting: Counting,
    private readonly channels: { own: ChainChannel[]; derived: ChainChannel[] },
    readonly hooks: Hooks,
  ) {}

  /** Measures so many points, or for so many seconds of beam. */
  async cover(cover: Cover, points: number, seconds = Infinity): Promise<void> {
    const until = performance.now() + seconds * 1000;
    const work = async (): Promise<void> => {
      do await this.next(cover, this.context.signal); while (
        this.index < points && !this.ended && performance.now() - this.#lostMs < until
      );
    };
    await (cover.around?.(work) ?? work());
  }

  /** Measures until at least one further point is kept. */
  async next(cover: Cover, signal: AbortSignal): Promise<void> {
    const { scan, parts: { suspension }, index } = this;
    while (this.index === index) {
      await scan.room(signal);
      const began = performance.now();
      if (suspension.reason) await cover.rest?.();
      const mark = await suspension.checkpoint(this.context.owner, signal);
      const resumed = performance.now();
      await cover.measure(mark);
      this.#lostMs += (suspension.isClearSince(mark) || this.index > index ? resumed : performance.now()) - began;
    }
  }

  async keep(given: Block): Promise<void> {
    const block = this.hooks.derive && !given.derived ? await this.withDerived(given) : given;
    if (this.index === 0 && block.values) await this.counting.checkFirstFiles();
    this.add(block);
    this.index += this.#countOf(block);
  }

  /** Saves values as they are, without making them the scan's next points. */
  add({ epochs, values, own, derived = [] }: Block): void {
    const pointsOf = (channels: ChainChannel[], arrays: Block["own"]) =>
      arrays.flatMap((array, index) => {
        const { stream, spec } = channels[index]!;
        return array ? { stream, count: array.length / elementCount(spec.shape), payload: bytesOf(array) } : [];
      });
    this.scan.add([
      ...pointsOf(this.channels.own, own),
      ...epochs ? this.counting.pointsOf(epochs, values!) : [],
      ...pointsOf(this.channels.derived, derived),
    ]);
  }

  /** The actor gets a whole block in one call, and goes through its points itself. */
  async withDerived(block: Block): Promise<Block> {
    if (!this.hooks.derive) return { ...block, derived: [] };
    const count = this.#countOf(block);
    const call = { index: this.index, count, columns: this.#columnsOf(await this.decoded(block)) };
    const answer = Object(await this.call(this.hooks.derive, call)) as Record<string, unknown[]>;
    const derived = this.channels.derived.map(({ name, spec }) => {
      const array = count === 1 ? toPoints(name, spec, answer[name]?.[0]) : toPoints(name, spec, answer[name], true);
      if (array.length === count * elementCount(spec.shape)) return array;
      throw new Failure("invalid", `${name}: Give a value of the shape [${spec.shape.join(", ")}] for each point.`);
    });
    return { ...block, derived };
  }

  /** With its compressed frames as numbers, for the actor's code. */
  async decoded(block: Block): Promise<Block> {
    const { channels } = this.counting.detectors;
    if (!block.values || !channels.some(({ compression }) => compression)) return block;
    return { ...block, values: await Promise.all(block.values.map((one, at) => decodedColumn(channels[at]!, one))) };
  }

  /** A block's first point, by the names of its channels. */
  pointOf(block: Block): Record<string, unknown> {
    return Object.fromEntries(Object.entries(this.#columnsOf(block)).map(([name, column]) => [name, column[0]]));
  }

  call(hook: RemoteFunction, point: object): Promise<unknown> {
    return abortable(Promise.resolve(hook(point)), this.context.signal);
  }

  #countOf({ epochs, own }: Block): number {
    const first = own.findIndex(Boolean);
    return epochs?.length ?? own[first]!.length / elementCount(this.channels.own[first]!.spec.shape);
  }

  #columnsOf({ values = [], own, derived = [] }: Block): Record<string, ArrayLike<unknown>> {
    const named = (channels: readonly ChainChannel[], columns: Column[]) =>
      columns.flatMap((column, index) => {
        const { name, spec, info } = channels[index]!;
        return column ? [[name, itemsOf(column, spec, info?.choices)]] : [];
      });
    const { channels, counting } = this;
    return Object.fromEntries([
      ...named(channels.own, own),
      ...named(counting.channels, values),
      ...named(channels.derived, derived),
    ]);
  }
}
