import { isDeepStrictEqual } from "node:util";
import { Topic, Turns } from "../../base/async.ts";
import { Failure, kindOf } from "../../base/errors.ts";
import { dirname, extname } from "../../base/path.ts";
import { isoTime } from "../../base/time.ts";
import { deserialize, serialize } from "../../base/wire/codec.ts";
import type { Origin } from "../../people/access/origin.ts";
import type { DataRoots } from "./data-roots.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import type { Located, LocateOptions, Location, Policy, PolicyState } from "./policy-host.ts";
import { type Keeper, type Kept, scratchOver } from "../../base/store/scratch-store.ts";
import { ProposalPlaces } from "./proposal-places.ts";

const MAX_STATE_CHARACTERS = 100_000;

/** Where the next scan will be saved, as clients see it. */
export interface SavingView {
  policy: string;
  proposal: string | null;
  sample: string | null;
  collection: string | null;
  dataset: string | null;
  description: string | null;
  root_path: string;
  filename: string;
  data_path: string;
  images_path: string;
  writer: Location["writer"];
  values: Record<string, unknown>;
  properties: Record<string, unknown>;
  exists: { root_path: boolean; filename: boolean };
  /** When the saving was first used, and last changed or used for a scan. */
  creation_date: string;
  last_accessed: string;
}

/** A scan's number and place. With our own writer the file is held for it from now on. */
export interface Allotment {
  number: number;
  policy: string;
  location: Location;
}

/** Whom something is saved or shown for. */
export type Saver = Pick<Origin, "staff" | "session">;

/** The local time as BLISS gives it there: 2019-08-23-10:08. */
function thisMinute(): string {
  return isoTime().slice(0, 16).replace("T", "-");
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
  readonly changes = new Topic<{ view: SavingView; holder: string | undefined }>();

  #turns = new Turns();
  #states: Kept<PolicyState>;
  /** How each proposal left the saving when another took it over. Under "" is how it was when it was nobody's. */
  #parked: Kept<PolicyState>;
  #numbers: Kept<number>;
  #facts: Kept<string>;
  /** What a rehearsal has changed. */
  #written = new Map<string, unknown>();

  constructor(
    private readonly policyName: string,
    private readonly policy: Pick<Policy, "locate" | "command" | "isClosed">,
    private readonly roots: DataRoots,
    private readonly writer: LocalWriter,
    private readonly store: Keeper,
    private readonly places: ProposalPlaces,
  ) {
    this.#states = store.keyValues("policy");
    this.#numbers = store.keyValues("scan_numbers");
    this.#parked = store.keyValues(`parked ${policyName}`);
    this.#facts = store.keyValues("saving");
  }

  /** The file that was last taken for a scan. A crash may have left it open before that scan had a journal. */
  get lastFile(): string | undefined {
    return this.#facts.get("last_file");
  }

  /** A user of another proposal is shown where their own next scan would go, and nothing changes by that. */
  view(who: Saver): Promise<SavingView> {
    return this.#turns.take(async () => {
      const own = await this.#ownState(who);
      const options = { describe: true };
      return await this.#viewOf(
        await (own ? this.policy.locate(own, {}, options) : this.#settle(this.#stored(), options)),
      );
    });
  }

  /** A value that is set to null returns to its default. */
  set(values: Record<string, unknown>, who: Saver): Promise<SavingView> {
    return this.#change(who, () => ({ values }));
  }

  command(name: string, args: Record<string, unknown>, who: Saver): Promise<SavingView> {
    return this.#change(who, (stored) => this.policy.command(stored, name, args));
  }

  /** How it stands, as a text that is the same whenever it stands so. */
  bookmark(): string {
    const parked = [...this.#written].filter(([key]) => key.startsWith("parked "));
    return serialize([
      [`policy/${this.policyName}`, this.#stored()],
      ["saving/holder", this.#holder ?? null],
      ...parked,
    ]);
  }

  /**
   * A copy to try changes on, which starts at a bookmark, finds the `planned` files, and stores and makes nothing.
   * `scan` does to it what someone's scan would.
   */
  rehearsal(bookmark: string, planned: ReadonlySet<string>): { saving: Saving; scan(who: Saver): Promise<SavingView> } {
    const written = new Map(
      deserialize<[string, unknown][]>(bookmark).map(([key, value]) => [key, value ?? undefined]),
    );
    const policy: Saving["policy"] = {
      isClosed: this.policy.isClosed,
      locate: (stored, scan, options) => this.policy.locate(stored, scan, { ...options, planned }),
      command: (stored, name, args) => this.policy.command(stored, name, args, { planned }),
    };
    const saving = new Saving(
      this.policyName,
      policy,
      this.roots,
      this.writer,
      scratchOver(this.store, written),
      this.places,
    );
    saving.#written = written;
    async function scan(who: Saver): Promise<SavingView> {
      const own = await saving.#ownState(who);
      const located = await saving.#settle(own ?? saving.#stored(), { by: own && who });
      saving.#refuseOthers(located.location, who);
      return await saving.#viewOf(located);
    }
    return { saving, scan };
  }

  async makeFolder(who: Saver): Promise<string> {
    const { root_path, filename } = await this.view(who);
    await this.#refuseClosed(filename);
    await Deno.mkdir(root_path, { recursive: true });
    return root_path;
  }

  /** Takes one more than the highest number that is stored or in the file, so that no entry is ever reused. */
  allot(key: string, name: string, who: Saver, signal: AbortSignal): Promise<Allotment> {
    return this.#turns.take(async () => {
      // One moment serves for the whole decision, or the month could change half-way through it.
      const at = new Date();
      const own = await this.#ownState(who);
      const settled = (await this.#settle(own ?? this.#stored(), { at, by: own && who })).location;
      // The files of one folder share its scanNNNN folders, and so they share their numbers.
      const scope = settled.rootPath;
      for (let number = (this.#numbers.get(scope) ?? 0) + 1, held = "";;) {
        const { location, policy, dataRoot } = await this.policy.locate(this.#stored(), { name, number }, { at });
        this.#refuseOthers(location, who);
        if (location.writer !== "null") await this.#refuseClosed(location.filename);
        if (location.writer === "nexus" && location.filename !== held) {
          if (this.lastFile !== location.filename) {
            await this.store.transaction(() => this.#facts.set("last_file", location.filename));
          }
          const highest = await this.writer.reserve(key, held = location.filename, dataRoot, signal);
          if (highest >= number) {
            number = highest + 1;
            continue;
          }
        }
        // No writer of ours makes the folder, and its being there is what marks a dataset's name as used.
        if (location.writer === "external") await Deno.mkdir(location.rootPath, { recursive: true });
        await this.store.transaction(() => {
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

  /** The proposal that the saving points at, or else whose user last changed it. */
  get #holder(): string | undefined {
    return this.#facts.get("holder");
  }

  /** The state for a user who must not go on from the stored one, because that is another proposal's. */
  async #ownState({ staff, session }: Saver, evenForStaff = false): Promise<PolicyState | undefined> {
    if ((staff && !evenForStaff) || !this.places.any) return undefined;
    // A session may have been added for the proposal since the last look. A state that is no good any more has no place.
    const [located] = await Promise.allSettled([this.policy.locate(this.#stored(), {}, {})]);
    const [named] = located.status === "fulfilled" ? this.places.of(located.value.location) : [];
    if (named && named !== this.#holder) this.#facts.set("holder", named);
    const proposal = session?.proposal;
    if (staff || !this.#holder || this.#holder === proposal) return undefined;
    const common = this.#parked.get("") ?? { values: {}, state: {} };
    if (!proposal) return common;
    // A policy need not know proposals.
    return this.#parked.get(proposal) ?? await this.policy.command(common, "proposal", { name: proposal })
      .then(
        (change) => changed(common, change),
        (error) => kindOf(error) === "invalid" ? common : Promise.reject(error),
      );
  }

  #refuseOthers(location: Location, { staff, session }: Saver): void {
    if (staff || this.places.of(location).every((proposal) => proposal === session?.proposal)) return;
    const own = session ? `Yours is ${session.proposal}.` : "Select your own session first.";
    throw new Failure("denied", `That place belongs to the proposal of another beamline session. ${own}`);
  }

  #change(
    who: Saver,
    decide: (stored: PolicyState) => Partial<PolicyState> | Promise<PolicyState>,
  ): Promise<SavingView> {
    return this.#turns.take(async () => {
      const stored = await this.#ownState(who, true) ?? this.#stored();
      const candidate = changed(stored, await decide(stored));
      const view = await this.#viewOf(await this.#settle(candidate, { describe: true, mustBeOpen: true, by: who }));
      this.changes.emit({ view, holder: this.#holder });
      return view;
    });
  }

  /** Stores a state only once the policy has made a good location of it, so a refused change changes nothing. */
  async #settle(
    candidate: PolicyState,
    options: LocateOptions & { mustBeOpen?: boolean; by?: Saver },
  ): Promise<Located> {
    const { by } = options;
    const located = await this.policy.locate(candidate, {}, options);
    if (by) this.#refuseOthers(located.location, by);
    if (options.mustBeOpen) await this.#refuseClosed(located.location.filename);
    const holder = by ? by.staff ? this.places.of(located.location)[0] : by.session?.proposal : this.#holder;
    const settled = changed(candidate, located.location);
    if (serialize(settled).length > MAX_STATE_CHARACTERS) {
      throw new Failure("too_large", `The saving values may hold ${MAX_STATE_CHARACTERS} characters at most.`);
    }
    await this.store.transaction(() => {
      if (holder !== this.#holder) {
        this.#parked.set(this.#holder ?? "", this.#stored());
        this.#facts.set("holder", holder);
      }
      if (!isDeepStrictEqual(settled, this.#stored())) this.#states.set(this.policyName, settled);
      const now = thisMinute();
      for (const fact of ["creation_date", "last_accessed"]) {
        const known = this.#facts.get(fact);
        if (!known || (fact === "last_accessed" && (by || options.at) && known !== now)) this.#facts.set(fact, now);
      }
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
      description: location.metadata.Sample_description ?? null,
      root_path: rootPath,
      filename,
      data_path: filename.slice(0, -extname(filename).length),
      images_path: location.imagesPath,
      writer: location.writer,
      values,
      properties,
      exists: { root_path: folderExists, filename: fileExists },
      creation_date: this.#facts.get("creation_date") ?? thisMinute(),
      last_accessed: this.#facts.get("last_accessed") ?? thisMinute(),
    };
  }
}
