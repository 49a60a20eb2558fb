import { Failure, framesOf, kindOf, messageOf, withFrames } from "../../base/errors.ts";
import { KIND, type PluginKind } from "../api/definition.ts";
import { Refusal } from "../clients/host.ts";

const DEFINERS: Record<PluginKind, string> = {
  actor: "defineActor",
  calculation: "defineCalculation",
  component: "defineComponent",
  driver: "defineDriver",
  policy: "definePolicy",
  session: "defineSession",
};

/** How the runtime refuses `npm:`, `jsr:`, a URL and a bare name. Its own advice is to download the package. */
const NOT_LOCAL = new RegExp(
  [
    "npm specifiers were requested",
    "--cached-only is specified",
    "--no-remote is specified",
    "Could not find (npm package|constraint)",
    "The lockfile is out of date",
    "JSR package manifest",
    "Requires import access",
    'Import "[^"]*" not a dependency',
  ].join("|"),
);

const VENDOR_IT =
  'A plugin can import only "gimlet" and its parts, node: modules and files, and nothing is downloaded. ' +
  "Put the library in plugins/_shared/ as an ES module, and import it by its relative path.";

function fileUrl(path: string): string {
  const url = new URL("file:///");
  url.pathname = path.replaceAll("%", "%25").replaceAll("\\", "/");
  return url.href;
}

/** A folder of a plugin's code, and what messages call it. */
export interface LabelledFolder {
  path: string;
  label: string;
}

/** Imports plugin files, and words their errors with the plugin's own file and line. */
export class Loader {
  #siteUrl = "";
  #folders: { url: string; label: string }[] = [];

  // deno-lint-ignore no-explicit-any
  constructor(private readonly importModule: (url: string) => Promise<{ default?: any }> = (url) => import(url)) {}

  begin(siteRoot: string, folders: LabelledFolder[]): void {
    this.#siteUrl = `${fileUrl(siteRoot)}/`;
    this.#folders = folders.map(({ path, label }) => ({ url: `${fileUrl(path)}/`, label }));
  }

  async load<Definition>(kind: PluginKind, path: string): Promise<Definition> {
    const label = this.#label(fileUrl(path));
    let exported;
    try {
      exported = (await this.importModule(fileUrl(path))).default;
    } catch (error) {
      throw new Failure("broken", this.#locate(error, label));
    }
    if (exported?.[KIND] === kind) return exported;
    const hints: Record<string, string> = {
      actor: " If it is a helper, start its name with _.",
      driver: exported?.[KIND] === "calculation" ? " It is a calculation, so its controller needs `inputs`." : "",
    };
    const helper = hints[kind] ?? "";
    throw new Failure("broken", `${label}:1: It must have \`export default ${DEFINERS[kind]}({ … })\`.${helper}`);
  }

  /** A failure of our own making, such as a refused argument, needs no place in the code. */
  explain(error: unknown): Failure {
    if (error instanceof Failure && !(error instanceof Refusal)) return error;
    const failure = new Failure(
      kindOf(error),
      this.#locate(error),
      error instanceof Failure ? error.messages : undefined,
    );
    // A hook that has failed inside a scan comes first, and then the code that ran the scan.
    return withFrames(failure, [...framesOf(error) ?? [], ...this.#framesOf(error)]);
  }

  #framesOf(error: unknown): string[] {
    const stack = error instanceof Error ? String(error.stack) : "";
    return [...stack.matchAll(/^ +at (?:async )?(?:(.+?) \()?(file:\/\/\S+?):(\d+:\d+)\)?$/gm)]
      .filter(([, , url]) => this.#folderOf(url!))
      .map(([, name, url, place]) =>
        `${this.#label(url!)}:${place}${name ? `, in ${name.replace(/^Object\./, "")}` : ""}`
      );
  }

  #label(url: string): string {
    const folder = this.#folderOf(url);
    if (!folder) return decodeURIComponent(url);
    return `${folder.label}/${decodeURIComponent(url.slice(folder.url.length).replace(/\?.*/, ""))}`
      .replace(
        /^.*\/snapshots\/[^/]+\/[^/]+\/(_builtin\/)?/,
        (_all, builtIn) => builtIn ? "built-in plugins/" : "plugins/",
      );
  }

  #folderOf(url: string): { url: string; label: string } | undefined {
    return this.#folders.find((folder) => url.startsWith(folder.url));
  }

  #locate(error: unknown, fallback?: string): string {
    const plain = error instanceof Error && !["Error", "Failure", "TypeError"].includes(error.name);
    const text = (plain ? `${error.name}: ${error.message}` : messageOf(error)).split(/\n\s+(?:at |\|)/)[0]!.trim()
      .replace(/^(TypeError: )+/, "").replaceAll(this.#siteUrl, "");
    const trace = error instanceof Error ? `${error.message}\n${error.stack}` : "";
    const place = [...trace.matchAll(/(file:\/\/\S+?):(\d+):\d+/g)]
      .find(([, url]) => this.#folderOf(url!));
    const where = place ? `${this.#label(place[1]!)}:${place[2]}` : fallback;
    const reason = error instanceof TypeError && NOT_LOCAL.test(error.message) ? VENDOR_IT : text;
    return where ? `${where}: ${reason}` : reason;
  }
}
