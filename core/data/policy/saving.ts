import { isDeepStrictEqual } from "node:util";
import { Topic, Turns } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { dirname, extname } from "../../base/path.ts";
import type { KeyValues, Store } from "../../base/store/store.ts";
import { encodeText } from "../../base/wire/codec.ts";
import type { DataRoots } from "./data-roots.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import type { Located, LocateOptions, Location, Policy, PolicyState } from "./policy-host.ts";

const MAX_STATE_CHARACTERS = 100_000;

/** Where the next scan will be saved, as clients see it. */
export interface SavingView {
  policy: string;
  proposal: string | null;
  sample: string | null;
  collection: string | null;
  dataset: string | null;
  root_path: string;
  filename: string;
  data_path: string;
  images_path: string;
  writer: Location["writer"];
  values: Record<string, unknown>;
  properties: Record<string, unknown>;
  exists: { root_path: boolean; filename: boolean };
}

/** A scan's number and place. With our own writer the file is held for it from now on. */
export interface Allotment {
  number: number;
  policy: string;
  location: Location;
}

function changed(stored: PolicyState, change: Partial<PolicyState>): PolicyState {
  const merged = (before: object, after: object = {}): Record<string, unknown> =>
    Object.fromEntries(
      Object.entries({ ...before, ...after }).filter(([, value]) => value !== undefined && value !== null),
    );
  return { values: merged(stored.values, change.values), state: merged(stored.state, change.state) };
}

/** The state of the data policy, and the numbering of scans. One change happens at a time, and is stored first. */
export class Saving {
  /** Where scans go now. It fires at each look, whether or not that has changed. */
  readonly settled = new Topic<Location>();
  /** A scan that will be saved has got its place. Like `settled`, it fires inside the store's transaction. */
  readonly allotted = new Topic<{ key: string; location: Location; settled: Location }>();
  /** The scan with this key had a place, and did not start. */
  readonly withdrawn = new Topic<string>();
  /** A user has changed something. */
  readonly changes = new Topic<SavingView>();

  #turns = new Turns();
  #states: KeyValues<PolicyState>;
  #numbers: KeyValues<number>;
  #lastFile: KeyValues<string>;

  constructor(
    private readonly policyName: string,
    private readonly policy: Policy,
    private readonly roots: DataRoots,
    private readonly writer: LocalWriter,
    private readonly store: Store,
  ) {
    this.#states = store.keyValues("policy");
    this.#numbers = store.keyValues("scan_numbers");
    this.#lastFile = store.keyValues("saving");
  }

  /** The file that was last taken for a scan. A crash may have left it open before that scan had a journal. */
  get lastFile(): string | undefined {
    return this.#lastFile.get("last_file");
  }

  view(): Promise<SavingView> {
    return this.#turns.take(async () => this.#viewOf(await this.#settle(this.#stored(), { describe: true })));
  }

  /** A value that is set to null returns to its default. */
  set(values: Record<string, unknown>): Promise<SavingView> {
    return this.#change(() => ({ values }));
  }

  command(name: string, args: Record<string, unknown>): Promise<SavingView> {
    return this.#change((stored) => this.policy.command(stored, name, args));
  }

  async makeFolder(): Promise<string> {
    const { root_path, filename } = await this.view();
    await this.#refuseClosed(filename);
    await Deno.mkdir(root_path, { recursive: true });
    return root_path;
  }

  /** Takes one more than the highest number that is stored or in the file, so that no entry is ever reused. */
  allot(key: string, name: string, signal: AbortSignal): Promise<Allotment> {
    return this.#turns.take(async () => {
      // One moment serves for the whole decision, or the month could change half-way through it.
      const at = new Date();
      const settled = (await this.#settle(this.#stored(), { at })).location;
      // The files of one folder share its scanNNNN folders, and so they share their numbers.
      const scope = settled.rootPath;
      for (let number = (this.#numbers.get(scope) ?? 0) + 1, held = "";;) {
        const { location, policy, dataRoot } = await this.policy.locate(this.#stored(), { name, number }, { at });
        if (location.writer !== "null") await this.#refuseClosed(location.filename);
        if (location.writer === "nexus" && location.filename !== held) {
          if (this.lastFile !== location.filename) this.#lastFile.set("last_file", location.filename);
          const highest = await this.writer.reserve(key, held = location.filename, dataRoot, signal);
          if (highest >= number) {
            number = highest + 1;
            continue;
          }
        }
        // No writer of ours makes the folder, and its being there is what marks a dataset's name as used.
        if (location.writer === "external") await Deno.mkdir(location.rootPath, { recursive: true });
        this.store.transaction(() => {
          this.#numbers.set(scope, number);
          if (location.writer !== "null") this.allotted.emit({ key, location, settled });
        });
        return { number, policy, location };
      }
    }).catch((error) => {
      this.withdraw(key);
      throw error;
    });
  }

  async existing(paths: string[]): Promise<string[]> {
    const found = await Promise.all(paths.map((path) => this.roots.exists(path)));
    return paths.filter((_, index) => found[index]);
  }

  /** Gives up the place of a scan that will not start. */
  withdraw(key: string): void {
    this.writer.release(key);
    this.withdrawn.emit(key);
  }

  /** Scans that are not saved are numbered apart. */
  nextUnsavedNumber(): number {
    const number = (this.#numbers.get("") ?? 0) + 1;
    this.#numbers.set("", number);
    return number;
  }

  #stored(): PolicyState {
    return this.#states.get(this.policyName) ?? { values: {}, state: {} };
  }

  #change(decide: (stored: PolicyState) => Partial<PolicyState> | Promise<PolicyState>): Promise<SavingView> {
    return this.#turns.take(async () => {
      const stored = this.#stored();
      const candidate = changed(stored, await decide(stored));
      const view = await this.#viewOf(await this.#settle(candidate, { describe: true, mustBeOpen: true }));
      this.changes.emit(view);
      return view;
    });
  }

  /** Stores a state only once the policy has made a good location of it, so a refused change changes nothing. */
  async #settle(candidate: PolicyState, options: LocateOptions & { mustBeOpen?: boolean }): Promise<Located> {
    const located = await this.policy.locate(candidate, {}, options);
    if (options.mustBeOpen) await this.#refuseClosed(located.location.filename);
    const settled = changed(candidate, located.location);
    if (encodeText(settled).length > MAX_STATE_CHARACTERS) {
      throw new Failure("too_large", `The saving values may hold ${MAX_STATE_CHARACTERS} characters at most.`);
    }
    this.store.transaction(() => {
      if (!isDeepStrictEqual(settled, this.#stored())) this.#states.set(this.policyName, settled);
      this.settled.emit(located.location);
    });
    return located;
  }

  async #refuseClosed(filename: string): Promise<void> {
    if (!await this.policy.isClosed(dirname(filename))) return;
    throw new Failure("conflict", `${dirname(filename)} belongs to a dataset that is closed. Choose another folder.`);
  }

  async #viewOf({ location, policy, values, properties }: Located): Promise<SavingView> {
    const { rootPath, filename } = location;
    const [folderExists, fileExists] = await Promise.all([this.roots.exists(rootPath), this.roots.exists(filename)]);
    return {
      policy,
      proposal: location.proposal ?? null,
      sample: location.metadata.Sample_name ?? location.collection ?? null,
      collection: location.collection ?? null,
      dataset: location.dataset ?? null,
      root_path: rootPath,
      filename,
      data_path: filename.slice(0, -extname(filename).length),
      images_path: location.imagesPath,
      writer: location.writer,
      values,
      properties,
      exists: { root_path: folderExists, filename: fileExists },
    };
  }
}
