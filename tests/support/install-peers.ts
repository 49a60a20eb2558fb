import { createHash } from "node:crypto";
import { exists } from "../../core/base/files.ts";
import { shipped } from "../../core/base/self.ts";
import { dirname, join } from "../../core/base/path.ts";

export async function run(command, ...args) {
  return (await new Deno.Command(command, { args, stdin: "null", stdout: "inherit", stderr: "inherit" }).output())
    .success;
}

export function inCache(name) {
  return join(Deno.env.get("XDG_CACHE_HOME") ?? join(Deno.env.get("HOME") ?? shipped(), ".cache"), "gimlet", name);
}

export async function installConda(folder, ...packages) {
  return await run(
    await installPeers("requirements-conda.txt"),
    shipped("tests/support/install_conda.py"),
    folder,
    ...packages,
  );
}

/** blissdata's search module needs Redis 7.2, which Debian 12 lacks. If this fails, stack.py takes the PATH's. */
export async function installRedis() {
  const folder = inCache("redis");
  if (exists(join(folder, "bin", "redis-server"))) return;
  if (await installConda(folder, "redis-server=8.8.0")) return;
  console.log("Redis could not be installed from conda-forge. The tests will use the PATH's redis-server.");
}

/** Where the Python for these lists in tests/ lives: in a cache of the user's, under a name that changes with them. */
export function pythonFor(...lists) {
  const hash = lists.reduce(
    (hash, list) => hash.update(Deno.readFileSync(shipped("tests", list))),
    createHash("sha256"),
  );
  return join(inCache(`peers-${hash.digest("hex").slice(0, 12)}`), "bin", "python");
}

/** Gives a Python that has the packages of these lists in tests/. */
export async function installPeers(...lists) {
  const paths = lists.map((list) => shipped("tests", list));
  const python = pythonFor(...lists);
  const folder = dirname(dirname(python));
  if (exists(join(folder, "complete")) && exists(python)) return python;
  console.log(`Installing the Python peers into ${folder}. This takes a few minutes, once.`);
  const installed = await run("python3", "-m", "venv", "--clear", folder) &&
    await run(python, "-m", "pip", "install", "--quiet", ...paths.flatMap((path) => ["-r", path]));
  if (!installed) {
    throw new Error("The peers could not be installed. They need Python 3.10 or later, with venv and pip.");
  }
  Deno.writeTextFileSync(join(folder, "complete"), "");
  return python;
}
