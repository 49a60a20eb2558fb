import { isDeepStrictEqual } from "node:util";
import { unlessAbsent } from "../files.ts";
import { join } from "../path.ts";
import { readConfigFile, type Site } from "./site.ts";
import type { YamlFile } from "./yaml-file.ts";

/** Tells which files differ from what an agent is running on, in more than comments. Of app.yml only `suspend` counts. */
export class UnappliedEdits {
  /** Each form asks, and parsing a large file would hold the agent's thread. */
  #verdicts = new WeakMap<YamlFile, { bytes?: Uint8Array; isEdited: boolean }>();

  constructor(private readonly site: Site) {}

  get ofHardware(): string | undefined {
    return this.#labelIfEdited("hardware.yml", this.site.hardwareFile, (data) => data);
  }

  get all(): string[] {
    const ofRules = this.#labelIfEdited("app.yml", this.site.rulesFile, (data) => Object(data).suspend);
    return [this.ofHardware, ofRules].filter((label) => label !== undefined);
  }

  #labelIfEdited(name: string, applied: YamlFile, part: (data: unknown) => unknown): string | undefined {
    const { root, isFixed } = this.site;
    if (isFixed) return undefined;
    const verdict = { bytes: undefined as Uint8Array | undefined, isEdited: true };
    try {
      verdict.bytes = unlessAbsent(() => Deno.readFileSync(join(root, applied.label)));
      const last = this.#verdicts.get(applied);
      verdict.isEdited = last && isDeepStrictEqual(last.bytes, verdict.bytes)
        ? last.isEdited
        : !isDeepStrictEqual(part(readConfigFile(root, name, applied).data), part(applied.data));
    } catch { /* A file with a mistake is an edit too, and the reload says what is wrong with it. */ }
    this.#verdicts.set(applied, verdict);
    return verdict.isEdited ? applied.label : undefined;
  }
}
