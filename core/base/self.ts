// How this copy of Gimlet finds its own files and starts itself again: from source, packed, or compiled.
import { dirname, fileURLToPath, join, pathToFileURL, resolve } from "./path.ts";

export const VERSION = "0.3.0";

/**
 * "packed" is the folder that the file from `deno task pack` unpacks. It has the layout of a checkout, with bundles
 * in place of the modules. Those that hold this file are two folders deep, as it is.
 */
export const FORM: "source" | "packed" | "compiled" = Deno.build.standalone
  ? "compiled"
  : import.meta.url.endsWith(".js")
  ? "packed"
  : "source";

/** Where each program starts, in a checkout and in the packed folder. `api` is what plugins import as "gimlet". */
export const ENTRIES = {
  main: { source: "main.ts", packed: "core/cli/main.js" },
  child: { source: "core/child.ts", packed: "core/sandbox/child.js" },
  worker: { source: "core/plugin/worker.ts", packed: "core/plugin/worker.js" },
  compressor: { source: "core/data/hdf5/compressor.ts", packed: "core/data/hdf5/compressor.js" },
  committer: { source: "core/base/store/commit-worker.ts", packed: "core/base/store/commit-worker.js" },
  historian: { source: "core/hardware/history/archive-worker.ts", packed: "core/hardware/history/archive-worker.js" },
  api: { source: "core/mod.ts", packed: "core/mod.js" },
  kit: { source: "core/kit.ts", packed: "core/kit.js" },
} as const;

const unbundled = (path: string) => ({ source: path, packed: path });

/** What a plugin can import by name. deno.json has the same. */
export const PLUGIN_IMPORTS: Record<string, { source: string; packed: string }> = {
  "gimlet": ENTRIES.api,
  "gimlet/kit": ENTRIES.kit,
  "gimlet/epics": unbundled("plugins/drivers/_epics/mod.ts"),
  "gimlet/tango": unbundled("plugins/drivers/_tango/mod.ts"),
};

/** The same for a site's tests. Their bundles have the agent too, and so are apart from those of the sandboxes. */
export const TEST_IMPORTS: typeof PLUGIN_IMPORTS = {
  ...PLUGIN_IMPORTS,
  "gimlet": { source: "core/mod.ts", packed: "core/testing/mod.js" },
  "gimlet/kit": { source: "core/kit.ts", packed: "core/testing/kit.js" },
  "gimlet/test": { source: "core/test.ts", packed: "core/testing/test.js" },
};

/** Files that only a built Gimlet has. */
export const BUILT = {
  filters: "filters",
  importMap: "imports.json",
  testImportMap: "test-imports.json",
  editorTypes: "dist/editor-types.json",
} as const;

/** The folders of the built-in plugins, which are a site's folders too. */
export const PLUGIN_FOLDERS = ["plugins", "policies"];

/** The one file of those that `init` copies, since it is for the site to fill in. */
export const SESSION_FILE = "plugins/_shared/session.ts";

export const SITE_TEMPLATE = ["config", ...PLUGIN_FOLDERS];

/** Left alone, each busy heap keeps 30 MB or more for its young objects, and lets its old ones grow fourfold. */
export const HEAP_FLAG = "--v8-flags=--max-semi-space-size=2,--heap-growing-percent=25";

/** The agent's collections hold up Stop. So it has fewer, and their helper threads leave it a processor. */
export const AGENT_HEAP_FLAG = "--v8-flags=--max-semi-space-size=8,--heap-growing-percent=150," +
  "--no-parallel-scavenge,--concurrent-marking-max-worker-num=1";

/** A packed Gimlet takes no config from the folders around it, and has every module that it needs. */
export const PACKED_FLAGS = ["--no-config", "--no-lock", "--no-npm", "--no-remote", "--unstable-lazy-dynamic-imports"];

/** A file or folder that ships with Gimlet, such as `plugins`. */
export function shipped(...parts: string[]): string {
  return join(fileURLToPath(new URL("../..", import.meta.url)), ...parts);
}

function entry(name: keyof typeof ENTRIES): string {
  return shipped(ENTRIES[name][FORM === "packed" ? "packed" : "source"]);
}

export function entryUrl(name: keyof typeof ENTRIES): URL {
  return pathToFileURL(entry(name));
}

/** The folder of HDF5's compression filters. */
export function filterFolder(): string {
  if (FORM === "packed") return shipped(BUILT.filters);
  return join(dirname(fileURLToPath(import.meta.resolve("h5wasm-plugins"))), "plugins");
}

/** The words with which another program starts this Gimlet, from any folder. */
export function ownCommand(): [string, ...string[]] {
  if (FORM === "compiled") return [Deno.execPath()];
  if (FORM === "packed") return [resolve(Deno.env.get("GIMLET_PACKED_FILE") ?? "gimlet")];
  return [Deno.execPath(), "run", "-A", "--quiet", "--frozen", "--config", shipped("deno.json"), entry("main")];
}

/** Whether a child can be given runtime flags. Those of a compiled binary are fixed. */
export function takesRuntimeFlags(): boolean {
  return FORM !== "compiled";
}

/** The parts that run in processes of their own. */
export type ChildRole = "sandbox" | "writer" | "reader" | "workbook";

export interface SpawnOptions {
  permissionFlags?: string[];
  /** Has the kernel keep the process to these files and folders, and to those of the runtime. */
  confinedTo?: { read: string[]; write: string[] };
  cwd?: string;
}

/** What the runtime needs to find its module cache and the local time zone. No secret is among them. */
const RUNTIME_VARIABLES = ["DENO_DIR", "XDG_CACHE_HOME", "HOME", "LOCALAPPDATA", "SystemRoot", "TZ", "TMPDIR"];

/** glibc would give each of the runtime's threads a heap of its own, which costs a sandbox 4 MB. */
const CHILD_VARIABLES = { NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", DENO_NO_PACKAGE_JSON: "1", MALLOC_ARENA_MAX: "1" };

/** Starts this same program in one of its roles, with an environment that holds nothing of the operator's. */
export function spawnSelf(role: ChildRole, options: SpawnOptions = {}): Deno.ChildProcess {
  const { permissionFlags = ["-A"], confinedTo, cwd } = options;
  const modules = FORM === "packed"
    ? [...PACKED_FLAGS, "--unstable-worker-options", "--import-map", pathToFileURL(shipped(BUILT.importMap)).href]
    : ["--cached-only", "--no-remote", "--frozen", "--config", shipped("deno.json")];
  const wordsFor = (name: string, flags: string[]): string[] => [
    ...takesRuntimeFlags() ? ["run", ...flags, HEAP_FLAG, "--no-prompt", "--quiet", ...modules, entry("child")] : [],
    `--role=${name}`,
  ];
  const confining = confinedTo ? [...wordsFor("confine", ["-A"]), JSON.stringify(confinedTo), Deno.execPath()] : [];
  // A confined process cannot reach the cache of compiled code, and would still make an entry for each module.
  const ownFlags = confinedTo ? [...permissionFlags, "--no-code-cache"] : permissionFlags;
  const absolute = (name: string, value: string): string => name === "DENO_DIR" ? resolve(value) : value;
  const inherited = [...RUNTIME_VARIABLES, "NPM_CONFIG_REGISTRY", "npm_config_registry"]
    .flatMap((name) => Deno.env.has(name) ? [[name, absolute(name, Deno.env.get(name)!)] as const] : []);
  return new Deno.Command(Deno.execPath(), {
    args: [...confining, ...wordsFor(role, ownFlags)],
    cwd,
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), ...CHILD_VARIABLES },
    // Ctrl-C must reach the agent alone: it needs its drivers and its writer to clean up.
    detached: true,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}
