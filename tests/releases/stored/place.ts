// The one path at which a release's site is made and opened. Stored paths are absolute and lie under checksums, so
// any other place would mean rewriting what is tested.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { gimlet, makeSite } from "../../support/site.ts";

function clear(path) {
  try {
    Deno.removeSync(path, { recursive: true });
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
}

/** Another user's lock file can be read and locked, but not opened with `create`. */
function openLock(path) {
  try {
    return Deno.openSync(path);
  } catch {
    return Deno.openSync(path, { write: true, create: true });
  }
}

/** Waits until no other checkout has the place, and gives it empty. Disposing of it kills its agents, and removes it. */
export async function takePlace(version) {
  const path = `/tmp/gimlet-release-${version}`;
  await using held = new AsyncDisposableStack();
  await held.use(openLock(`${path}.lock`)).lock(true);
  clear(path);
  Deno.mkdirSync(path);
  held.defer(() => clear(path));
  // It only starts the agents and ends them: `--site` leads them here.
  const launcher = held.use(await makeSite());
  const at = (name) => `${path}/${name}`;
  const kept = held.move();
  return {
    path,
    at,
    read: (name) => Deno.readTextFileSync(at(name)),
    write(name, text) {
      Deno.mkdirSync(dirname(at(name)), { recursive: true });
      Deno.writeTextFileSync(at(name), text);
    },
    /** Runs a command that must succeed, and gives what it printed. */
    async gimlet(args, input) {
      const { code, stdout, stderr } = await gimlet(args, { cwd: path, input });
      assert.equal(code, 0, `gimlet ${args.join(" ")}\n${stdout}${stderr}`);
      return stdout;
    },
    serve: (options) => launcher.serve({ ...options, args: ["--site", path] }),
    [Symbol.asyncDispose]: () => kept.disposeAsync(),
  };
}
