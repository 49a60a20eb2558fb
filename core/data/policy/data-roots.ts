import { within } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { realPaths, whenPresent } from "../../base/files.ts";
import { isAbsolute, isWithin, join, relative, resolve } from "../../base/path.ts";
import { quote } from "../../base/text.ts";

/** The folders below which data may be. Nothing here blocks, and nothing waits for ever on a disk that is stalled. */
export class DataRoots {
  constructor(
    readonly roots: readonly string[],
    private readonly stallSeconds: number,
    private readonly remedy: string,
  ) {}

  admitAll(paths: string[]): Promise<string[]> {
    const realPathOf = realPaths();
    return Promise.all(paths.map((path) => this.admit(path, realPathOf)));
  }

  /** Returns the root that holds `path`. Links are followed, so that none can lead out. */
  async admit(path: string, realPathOf = realPaths()): Promise<string> {
    const named = isAbsolute(path) && !path.includes("\0") ? resolve(path) : undefined;
    const real = named && await this.#withTimeout(path, realPathOf(named));
    for (const root of this.roots) {
      if (real && isWithin(await this.#withTimeout(root, realPathOf(root)), real)) {
        return this.roots.find((other) => isWithin(other, named!)) ?? root;
      }
    }
    throw new Failure("invalid", `${quote(path)} is outside the data roots (${this.roots.join(", ")}). ${this.remedy}`);
  }

  /** The same path by the name of its root, where it was given by way of a link. */
  async plainName(path: string): Promise<string> {
    const realPathOf = realPaths();
    const root = await this.admit(path, realPathOf);
    const [realRoot, real] = await this.#withTimeout(path, Promise.all([realPathOf(root), realPathOf(resolve(path))]));
    return join(root, relative(realRoot, real));
  }

  async list(folder: string): Promise<string[]> {
    await this.admit(folder);
    const reading = async (): Promise<Deno.DirEntry[]> => await Array.fromAsync(Deno.readDir(folder));
    return (await this.#withTimeout(folder, whenPresent(reading())) ?? []).map(({ name }) => name);
  }

  /** A link counts, wherever it leads. */
  async exists(path: string): Promise<boolean> {
    return await this.#withTimeout(path, whenPresent(Deno.lstat(path))) !== undefined;
  }

  #withTimeout<T>(path: string, operation: Promise<T>): Promise<T> {
    return within(
      operation,
      this.stallSeconds,
      `The disk of ${path} has not answered for ${this.stallSeconds} s.`,
    );
  }
}
