// A site's copies of the built-in plugins: which are unedited, and which hide a newer one.
import { exists, replaceFile, scriptsIn, unlessAbsent } from "../base/files.ts";
import { dirname, join } from "../base/path.ts";
import { shipped } from "../base/self.ts";
import { CodeFolder, placeOf } from "../sandbox/code-folder.ts";
import { sha256, SourceIndex } from "../sandbox/sources.ts";
import RELEASED from "./released-plugins.json" with { type: "json" };

const EJECTED = ".gimlet/ejected.json";

/** Undefined if it is absent. Line ends and a byte order mark do not count, since git and editors change them. */
export function checksumOf(file: string): string | undefined {
  const text = unlessAbsent(() => Deno.readTextFileSync(file));
  return text === undefined ? undefined : sha256(text.replace(/^\ufeff/, "").replaceAll("\r\n", "\n")).slice(0, 16);
}

/** The path of each built-in actor, component, driver and policy. */
export function builtInPlugins(): string[] {
  const folders = [...Deno.readDirSync(shipped("plugins"))].filter(({ name }) => !name.startsWith("_"));
  return [...folders.map(({ name }) => `plugins/${name}`).sort(), "policies"]
    .flatMap((folder) => scriptsIn(shipped(folder)).map((name) => `${folder}/${name}.ts`));
}

/** `plugins/drivers/epics.ts` is `drivers/epics` to people. */
export function pluginName(path: string): string {
  return path.replace(/^plugins\/|\.ts$/g, "");
}

/** Every path is within the site, with slashes. */
export class PluginCopies {
  #sources: SourceIndex;
  /** For each file that was ejected or reviewed, the checksum of the built-in one at that time. */
  #ejected: Record<string, string>;

  constructor(readonly root: string) {
    this.#sources = new SourceIndex(root);
    this.#ejected = JSON.parse(unlessAbsent(() => Deno.readTextFileSync(join(root, EJECTED))) ?? "{}").files ?? {};
  }

  /** The built-in plugins that the site has a file for. */
  hidden(): string[] {
    return builtInPlugins().filter((path) => exists(join(this.root, path)));
  }

  /** A built-in plugin with its helpers. */
  builtInFiles(path: string): string[] {
    const sources = this.#sources.of([shipped(path)], [shipped("plugins"), shipped("policies")]);
    return [...sources.keys()].map((file) => placeOf(this.root, file).path);
  }

  /** A file of the site with all that it may import. One that computes a name may import anything near it. */
  importsOf(path: string): string[] {
    const near = new CodeFolder(this.root, /^plugins\/[^/]+(?=\/)|^[^/]+/.exec(path)![0]).readable.slice(0, 2);
    const sources = this.#sources.of([join(this.root, path)], [this.root], near);
    return [...sources].filter(([, hash]) => hash).map(([file]) => placeOf(this.root, file).path);
  }

  /** Whether the file is as this or an earlier release had it. */
  isUnedited(path: string): boolean {
    const released = Object.values<Record<string, string>>(RELEASED).map((files) => files[path]);
    const own = checksumOf(join(this.root, path));
    return own !== undefined && [...released, checksumOf(shipped(path))].includes(own);
  }

  /** Whether the file is today's built-in one, or was made from it. */
  isCurrent(path: string): boolean {
    return [this.#ejected[path], checksumOf(join(this.root, path))].includes(checksumOf(shipped(path)));
  }

  markCurrent(paths: string[]): void {
    for (const path of paths) this.#ejected[path] = checksumOf(shipped(path))!;
    Deno.mkdirSync(dirname(join(this.root, EJECTED)), { recursive: true });
    replaceFile(join(this.root, EJECTED), `${JSON.stringify({ version: 1, files: this.#ejected }, null, 2)}\n`);
  }

  warnings(): string[] {
    const stale = this.hidden().filter((path) => !this.builtInFiles(path).every((file) => this.isCurrent(file)));
    const { unedited = [], edited = [] } = Object.groupBy(
      stale,
      (path) => this.#isWhollyUnedited(path) ? "unedited" : "edited",
    );
    const names = (paths: string[]): string => paths.map(pluginName).join(", ");
    return [
      unedited.length &&
      `These are copies from an earlier Gimlet, and hide newer built-in plugins: ${names(unedited)}. ` +
        "Run `gimlet upgrade`.",
      edited.length &&
      `These edited plugins hide newer built-in ones: ${names(edited)}. Compare each with its file in ${shipped()}. ` +
        "Then remove it, or keep it with `gimlet eject NAME --keep`.",
    ].filter((warning) => warning !== 0);
  }

  #isWhollyUnedited(path: string): boolean {
    return this.isUnedited(path) && this.importsOf(path).every((file) => this.isUnedited(file));
  }
}
