import { Failure } from "../../base/errors.ts";
import { formatBytes, quote } from "../../base/text.ts";
import { elementCount } from "../dtype.ts";
import { type Block, type DatasetFacts, type ElementKind, SLICE_BYTES, type Span, type Value } from "./backend.ts";
import type { Found, Locator } from "./locator.ts";
import { checkSelectors, lengthNeeded, type Selector, spanOf } from "./selection.ts";
import type { Session } from "./file-session.ts";
import { type Attributes, attributesOf, joined, nested, partOf } from "./values.ts";

/** The most that one call returns. Iteration has no limit. */
const MAX_RESULT_BYTES = 2_000_000_000;

type State = Found & { node: DatasetFacts };

/** An array in a file. `shape` and `attrs` are as last seen; `refresh` looks again. */
export class Dataset implements AsyncIterable<Value> {
  readonly kind = "dataset";
  attrs: Attributes;

  #session: Session;
  #locator: Locator;
  #state: State;

  constructor(session: Session, locator: Locator, state: State) {
    [this.#session, this.#locator, this.#state] = [session, locator, state];
    this.attrs = attributesOf(state.node.attrs);
  }

  /** The path by which it was reached. */
  get name(): string {
    return this.#locator.path;
  }

  get shape(): number[] {
    return [...this.#state.node.shape ?? []];
  }

  get dtype(): ElementKind {
    return this.#state.node.dtype;
  }

  get ndim(): number {
    return this.shape.length;
  }

  get size(): number {
    return this.#state.node.shape ? elementCount(this.shape) : 0;
  }

  /** The number of rows: of points, in a scan's channel. */
  get length(): number {
    return this.shape[0] ?? 0;
  }

  async refresh(): Promise<this> {
    await this.#update(quote(this.name), () => true, true);
    this.attrs = attributesOf(this.#state.node.attrs);
    return this;
  }

  /** All of it, or what the selectors pick, one for each dimension from the first on. */
  async read<T = Value>(...selectors: Selector[]): Promise<T> {
    return nested(await this.block(...selectors)) as T;
  }

  /** One row. */
  at<T = Value>(index: number): Promise<T> {
    return this.read<T>(index);
  }

  slice<T = Value>(start?: number, stop?: number, step?: number): Promise<T> {
    return this.read<T>({ start, stop, step });
  }

  /** Like `read`, but flat, with the shape beside it. */
  async block(...selectors: Selector[]): Promise<Block> {
    const what = quote(this.name);
    checkSelectors(selectors, this.ndim, what);
    if (!this.#state.node.shape) return { shape: [], data: [null] };
    if (this.ndim === 0) return { shape: [], data: await this.#fetch(this.#state.parts[0]!, []) };
    const needed = lengthNeeded(selectors[0]);
    const enough = ({ node, progress }: State): boolean =>
      node.shape![0]! >= needed || !node.growable || progress === "finished";
    const awaited = needed === Infinity ? `the end of ${what}` : `row ${needed - 1} of ${what}`;
    if (this.#session.dynamic && !enough(this.#state)) await this.#update(awaited, enough);

    const spans = this.shape.map((length, axis) => spanOf(selectors[axis], length, what));
    const bytes = elementCount(spans.map(({ count }) => count)) * this.#state.node.itemBytes;
    if (bytes > MAX_RESULT_BYTES) {
      const sizes = `${formatBytes(bytes)}, and one read may take ${formatBytes(MAX_RESULT_BYTES)}`;
      throw new Failure("too_large", `This part of ${what} is ${sizes}. Read slices of it, or loop over it.`);
    }
    const slices = await Array.fromAsync(this.#slices(spans), ({ data }) => data);
    const shape = spans.filter((_, axis) => typeof selectors[axis] !== "number").map(({ count }) => count);
    return { shape, data: joined(slices) };
  }

  /** All rows, in blocks of bounded size. In a dynamic file they come as they are written, until the scan ends. */
  async *blocks(): AsyncGenerator<Block, void> {
    const what = quote(this.name);
    if (this.ndim === 0) throw new Failure("invalid", `${what} is a single value. Use read(), not a loop.`);
    const ended = ({ node, progress }: State): boolean =>
      !this.#session.dynamic || (progress ? progress === "finished" : !node.growable);
    for (let done = 0;;) {
      const [length = 0, ...inner] = this.shape;
      if (done < length) {
        const spans = inner.map((count) => ({ start: 0, count, step: 1 }));
        yield* this.#slices([{ start: done, count: length - done, step: 1 }, ...spans]);
        done = length;
      } else if (ended(this.#state)) return;
      else await this.#update(`row ${done} of ${what}`, (state) => state.node.shape![0]! > done || ended(state));
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Value, void> {
    for await (const { shape: [rows, ...shape], data } of this.blocks()) {
      const size = elementCount(shape);
      for (let row = 0; row < rows!; row++) {
        yield shape.length === 0 ? data[row]! : nested({ shape, data: partOf(data, row * size, (row + 1) * size) });
      }
    }
  }

  async #update(awaited: string, enough: (state: State) => boolean, attrs = false): Promise<void> {
    const find = async (): Promise<State> => {
      const found = await this.#locator.find({ attrs });
      if (found.node?.kind === "dataset") return found as State;
      throw new Failure("missing", `${quote(this.name)} is no longer in ${this.#session.file}. Open the file again.`);
    };
    this.#state = await this.#session.wait(awaited, find, { enough, finished: this.#state.progress === "finished" });
  }

  /** Cuts a selection where a file ends or a slice is full. An empty one gives one empty block, of the right type. */
  async *#slices([outer, ...inner]: Span[]): AsyncGenerator<Block, void> {
    const { parts, node } = this.#state;
    const shape = inner.map(({ count }) => count);
    const most = Math.max(1, Math.floor(SLICE_BYTES / (elementCount(shape) * node.itemBytes)));
    let { start, count: left } = outer!;
    const step = outer!.step;
    if (left === 0) yield { shape: [0, ...shape], data: await this.#fetch(parts[0]!, [outer!, ...inner]) };
    for (const part of parts) {
      while (left > 0 && start < part.rows) {
        const count = Math.min(left, most, Math.ceil((part.rows - start) / step));
        yield { shape: [count, ...shape], data: await this.#fetch(part, [{ start, count, step }, ...inner]) };
        [start, left] = [start + count * step, left - count];
      }
      start -= part.rows;
    }
  }

  #fetch({ file, path }: { file: string; path: string }, spans: Span[]): Promise<Block["data"]> {
    const finished = this.#state.progress === "finished";
    return this.#session.wait(quote(this.name), () => this.#session.read({ file, path, spans }), { finished });
  }
}
