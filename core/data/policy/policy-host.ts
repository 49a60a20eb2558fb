import { userInfo } from "node:os";
import * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { exists } from "../../base/files.ts";
import type { Log } from "../../base/log.ts";
import { dirname, isAbsolute, isWithin, relative, resolve, sep } from "../../base/path.ts";
import { suggest } from "../../base/text.ts";
import type { Site } from "../../base/config/site.ts";
import { linesOf } from "../../base/config/yaml-file.ts";
import { recordOf } from "../../base/record.ts";
import { CodeFolder, labelOf } from "../../sandbox/code-folder.ts";
import type { PluginSpec } from "../../sandbox/grants.ts";
import { outputTo, parseAnswer, Problems } from "../../sandbox/plugin-answers.ts";
import { Resident, type Sandboxes } from "../../sandbox/resident.ts";
import type { DataRoots } from "./data-roots.ts";

const Values = recordOf(v.string(), v.unknown());
const Change = v.object({ values: v.optional(Values, {}), state: v.optional(Values, {}) });
export type PolicyState = v.InferOutput<typeof Change>;

const WholePath = v.pipe(v.string(), v.check(isAbsolute, "It must be a whole path: start it with site.dataRoot."));

const Location = v.object({
  ...Change.entries,
  rootPath: WholePath,
  filename: v.pipe(WholePath, v.regex(/\.(h5|hdf5|nx|nxs)$/, "It must end in .h5, .hdf5, .nx or .nxs.")),
  imagesPath: WholePath,
  resultsPath: v.optional(v.pipe(WholePath, v.transform((path) => resolve(path)))),
  writer: v.optional(v.picklist(["nexus", "null", "external"]), "nexus"),
  masterFiles: v.optional(recordOf(v.string(), v.string()), {}),
  proposal: v.optional(v.string()),
  collection: v.optional(v.string()),
  dataset: v.optional(v.string()),
  metadata: v.optional(recordOf(v.string(), v.string()), {}),
  onClose: v.optional(v.picklist(["nothing", "manifest", "register"]), "nothing"),
});
export type Location = v.InferOutput<typeof Location>;

const Located = v.object({ location: Location, policy: v.string(), values: Values, properties: Values });
export type Located = v.InferOutput<typeof Located> & { dataRoot: string };

export interface LocateOptions {
  /** Also computes the properties. */
  describe?: boolean;
  /** The moment that the policy takes for now. */
  at?: Date;
  /** Folders that the policy is to find, though they have not been made yet. */
  planned?: ReadonlySet<string>;
}

function wallTime(format: Intl.DateTimeFormat | undefined, now: Date): Record<string, number> {
  if (format) return Object.fromEntries(format.formatToParts(now).map(({ type, value }) => [type, Number(value)]));
  const [year, month, day] = [now.getFullYear(), now.getMonth() + 1, now.getDate()];
  return { year, month, day, hour: now.getHours(), minute: now.getMinutes(), second: now.getSeconds() };
}

/** The names that a folder has once these paths are there. */
function namesIn(folder: string, paths: Iterable<string>): string[] {
  return [...paths].filter((path) => path.startsWith(folder + sep)).map((path) =>
    relative(folder, path).split(sep)[0]!
  );
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    return "unknown";
  }
}

/** The site's data policy, in its sandbox. It keeps no state, and is believed only as far as the data roots go. */
export class Policy {
  #resident: Resident<void>;
  #policies: CodeFolder;
  #spec: PluginSpec;
  #clock?: Intl.DateTimeFormat;
  #userName = userName();

  constructor(
    private readonly site: Site,
    private readonly roots: DataRoots,
    /** Whether a folder is that of a closed dataset, or lies in one. */
    readonly isClosed: (folder: string) => Promise<boolean>,
    sandboxes: Sandboxes,
    log: Log,
  ) {
    const { policy, permissions, limits } = site.app.saving;
    this.#resident = new Resident(sandboxes, {
      essential: true,
      // No scan starts without it, so none is to wait for its loading.
      idleMs: () => Infinity,
      onOutput: outputTo(log, "saving", policy),
    });
    this.#policies = new CodeFolder(site.root, "policies");
    this.#spec = {
      permissions,
      limits,
      codeFolders: this.#policies.readable,
      siteRoot: site.root,
      configLabel: `${site.appFile.label}, under saving`,
    };
    const parts = { year: "numeric", month: "numeric", day: "numeric", hour: "numeric", minute: "numeric" } as const;
    const timeZone = site.app.time_zone;
    if (timeZone) {
      this.#clock = new Intl.DateTimeFormat("en", { ...parts, second: "numeric", hourCycle: "h23", timeZone });
    }
  }

  /** What is wrong with the policy's file, or with its values in app.yml. */
  async check(): Promise<string[]> {
    try {
      const problems = parseAnswer(Problems, await this.#call("policy.load", { values: {}, state: {} }), "The policy");
      return this.site.appFile.failure(problems, ["saving", "values"]).lines;
    } catch (error) {
      return linesOf(error);
    }
  }

  async locate(
    stored: PolicyState,
    scan: { name?: string; number?: number },
    { describe = false, at, planned }: LocateOptions,
  ): Promise<Located> {
    const answer = await this.#call("policy.locate", stored, { scan, describe }, { at, planned });
    const located = parseAnswer(Located, answer, `The location from ${this.#label} is not valid`);
    const { location } = located;
    const [dataRoot] = await this.roots.admitAll(
      [
        location.filename,
        location.rootPath,
        dirname(`${location.imagesPath}_`),
        ...Object.values(location.masterFiles),
      ],
    );
    // The paths that are used must be the ones that were checked, which had `..` resolved by name.
    [location.filename, location.rootPath] = [resolve(location.filename), resolve(location.rootPath)];
    location.imagesPath = resolve(`${location.imagesPath}_`).slice(0, -1);
    for (const [level, path] of Object.entries(location.masterFiles)) location.masterFiles[level] = resolve(path);
    if (!isWithin(location.rootPath, location.filename)) {
      throw new Failure("invalid", `The file ${location.filename} must be inside its folder, ${location.rootPath}.`);
    }
    return { ...located, dataRoot: dataRoot! };
  }

  async command(
    stored: PolicyState,
    name: string,
    args: Record<string, unknown>,
    options?: LocateOptions,
  ): Promise<PolicyState> {
    const answer = await this.#call("policy.command", stored, { name, args }, options);
    return parseAnswer(Change, answer ?? {}, `The answer of ${this.#label} to ${name} is not valid`);
  }

  get #label(): string {
    return labelOf(this.site.root, this.#policies.fileOf(this.site.app.saving.policy));
  }

  async #call(
    method: string,
    { values, state }: PolicyState,
    params: object = {},
    { at = new Date(), planned }: LocateOptions = {},
  ): Promise<unknown> {
    const { app, appFile, dataRoots } = this.site;
    const file = this.#policies.fileOf(app.saving.policy);
    if (!exists(file)) {
      const message = `There is no ${this.#label}. ${suggest(app.saving.policy, [...this.#policies.files().keys()])}`;
      throw appFile.failure([{ path: ["saving", "policy"], message }]);
    }
    const context = {
      values: { ...app.saving.values, ...values },
      state,
      site: { beamline: app.beamline, session: app.session, dataRoot: dataRoots[0], userName: this.#userName },
      now: wallTime(this.#clock, at),
      isClosed: async (folder: unknown) => {
        await this.roots.admit(String(folder));
        return await this.isClosed(resolve(String(folder)));
      },
      list: async (folder: unknown) => {
        const names = await this.roots.list(String(folder));
        return planned ? [...new Set([...names, ...namesIn(resolve(String(folder)), planned)])] : names;
      },
    };
    const options = { extraSeconds: app.saving.stall_seconds, fatal: true };
    return await this.#resident.use(
      { spec: this.#spec, files: [file], variant: file },
      () => Promise.resolve(),
      ({ sandbox }) => sandbox.call(method, { file, ...context, ...params }, options),
    );
  }
}
