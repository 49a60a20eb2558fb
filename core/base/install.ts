// How this copy of Gimlet finds its own files and starts itself again: from source, or as a compiled binary.
import { fileURLToPath, join, resolve } from "./path.ts";

export const VERSION = "0.1.0";

/** A file or folder that ships with Gimlet, such as `plugins`. */
export function shipped(...parts: string[]): string {
  return join(fileURLToPath(new URL("../..", import.meta.url)), ...parts);
}

/** Whether a child can be given runtime flags. Those of a compiled binary are fixed. */
export function takesRuntimeFlags(): boolean {
  return !Deno.build.standalone;
}

/** The parts that run in processes of their own. */
export type ChildRole = "sandbox" | "writer" | "reader";

export interface SpawnOptions {
  permissionFlags?: string[];
  cwd?: string;
}

/** What the runtime needs to find its module cache and the local time zone. No secret is among them. */
const RUNTIME_VARIABLES = ["DENO_DIR", "XDG_CACHE_HOME", "HOME", "LOCALAPPDATA", "SystemRoot", "TZ", "TMPDIR"];

/** Starts this same program in one of its roles, with an environment that holds nothing of the operator's. */
export function spawnSelf(role: ChildRole, { permissionFlags = ["-A"], cwd }: SpawnOptions = {}): Deno.ChildProcess {
  const offline = ["--cached-only", "--no-remote", "--no-prompt", "--frozen", "--quiet"];
  const runtime = ["run", ...permissionFlags, ...offline, "--config", shipped("deno.json"), shipped("core/child.ts")];
  const absolute = (name: string, value: string): string => name === "DENO_DIR" ? resolve(value) : value;
  const inherited = [...RUNTIME_VARIABLES, "NPM_CONFIG_REGISTRY", "npm_config_registry"]
    .flatMap((name) => Deno.env.has(name) ? [[name, absolute(name, Deno.env.get(name)!)] as const] : []);
  return new Deno.Command(Deno.execPath(), {
    args: [...takesRuntimeFlags() ? runtime : [], `--role=${role}`],
    cwd,
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" },
    // Ctrl-C must reach the agent alone: it needs its drivers and its writer to clean up.
    detached: true,
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}
