import { Failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import type { ScanInfo } from "../../model/scan.ts";
import type { Awaitable } from "../api/definition.ts";

export type Timing = "start" | "prepared" | "end";
type Tree = Record<string, unknown>;

/** The scan that metadata is being gathered for. */
export interface ScanSoFar {
  title: string;
  /** The names of its channels, as in `scan.data`. */
  channels: string[];
  /** blissdata's `info`. */
  info: ScanInfo;
}

type Source = Tree | ((scan: ScanSoFar) => Awaitable<Tree | null | undefined>);

/** What goes into one group of each entry. `name@units` is an attribute of a field, and `@name` one of a group. */
export class MetadataCategory {
  /** When its functions are called. */
  timing: Timing = "start";
  #sources = new Map<string, Source>();

  /** `identifier` is not saved: it names the entry for `remove`, and for a later `set` that replaces it. */
  set(identifier: string, source: Source): this {
    this.#sources.set(identifier, source);
    return this;
  }

  remove(identifier: string): this {
    this.#sources.delete(identifier);
    return this;
  }

  static isEmpty(category: MetadataCategory): boolean {
    return category.#sources.size === 0;
  }

  static async gather(category: MetadataCategory, scan: ScanSoFar, problems: string[]): Promise<Tree> {
    let tree: Tree = {};
    for (const [identifier, source] of category.#sources) {
      try {
        tree = merged(tree, (typeof source === "function" ? await source(scan) : source) ?? {});
      } catch (error) {
        problems.push(`The metadata ${JSON.stringify(identifier)} is missing, because its function failed: ${error}`);
      }
    }
    return tree;
  }
}

export function merged(a: Tree, b: Tree): Tree {
  const pairs = Object.entries(b).map(([key, value]) => {
    const before = a[key];
    return [key, isRecord(before) && isRecord(value) ? merged(before, value) : value];
  });
  return { ...a, ...Object.fromEntries(pairs) };
}

/**
 * Metadata for the scans that follow in this run. What the controls session sets therefore applies to all.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ scanMetadata, scans }) {
 *     scanMetadata.sample.set("cryostat", { temperature: 100, "temperature@units": "K" });
 *     await scans.ct({ countTime: 1, detectors: ["diode1"], save: true });
 *   },
 * });
 * ```
 */
export interface ScanMetadata {
  instrument: MetadataCategory;
  sample: MetadataCategory;
  /** Any category, made if it is new. Its name is that of its group in the entry. */
  category(name: string, timing?: Timing): MetadataCategory;
}

/** The metadata of one timing by category, and what went wrong on the way. */
export type Gather = (timing: Timing, scan: ScanSoFar) => Promise<{ categories: Tree; problems: string[] }>;

/** `gatherer` gives nothing while no metadata is set, which saves the scan three calls. */
export function newScanMetadata(): { scanMetadata: ScanMetadata; gatherer(): Gather | undefined } {
  const categories = new Map<string, MetadataCategory>();
  const category = (name: string, timing?: Timing): MetadataCategory => {
    if (!/^[A-Za-z]\w*$/.test(name)) {
      throw new Failure("failed", `A category's name is letters, digits and _: ${name}.`);
    }
    const found = categories.get(name) ?? new MetadataCategory();
    categories.set(name, found);
    found.timing = timing ?? found.timing;
    return found;
  };
  const gather: Gather = async (timing, scan) => {
    const [gathered, problems]: [Tree, string[]] = [{}, []];
    for (const [name, found] of categories) {
      if (found.timing !== timing || MetadataCategory.isEmpty(found)) continue;
      gathered[name] = await MetadataCategory.gather(found, scan, problems);
    }
    return { categories: gathered, problems };
  };
  return {
    scanMetadata: { instrument: category("instrument"), sample: category("sample"), category },
    gatherer: () => [...categories.values()].every(MetadataCategory.isEmpty) ? undefined : gather,
  };
}
