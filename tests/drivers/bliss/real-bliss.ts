// A real Beacon and BLISS session on loopback, for `deno task interop`.
import assert from "node:assert/strict";
import { exists } from "../../../core/base/files.ts";
import { dirname, join } from "../../../core/base/path.ts";
import { tempFolder } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { startPython } from "../../support/python.ts";

/** BLISS 2.4.0 asks for blisswriter 1.0, and does not start with it. So this one goes ahead of it on the path. */
async function installBlisswriter(python) {
  const folder = join(dirname(dirname(python)), "blisswriter-2");
  if (exists(join(folder, "blisswriter"))) return folder;
  const args = ["-m", "pip", "install", "--quiet", "--no-deps", "--target", folder, "blisswriter==2.0.0"];
  const { success } = await new Deno.Command(python, { args, stdout: "inherit", stderr: "inherit" }).output();
  assert.ok(success, "blisswriter 2.0.0 could not be installed.");
  return folder;
}

/** Nothing runs until it is started: first "beacon", then "session". */
export async function makeRealBliss() {
  const python = await installPeers("requirements-bliss.txt");
  const blisswriter = await installBlisswriter(python);
  const folder = tempFolder();
  const supervisor = startPython("drivers/bliss/real/supervise.py", python, blisswriter, folder.path);
  const ports = JSON.parse(await supervisor.line());
  async function order(...words) {
    await supervisor.send(words.join(" "));
    const log = JSON.parse(await supervisor.line());
    if (log !== null) throw new Error(`BLISS could not ${words.join(" ")}:\n${log}`);
  }
  return {
    ports,
    dataRoot: join(folder.path, "data"),
    start: (...what) => order("start", ...what),
    kill: (what) => order("kill", what),
    async [Symbol.asyncDispose]() {
      await supervisor[Symbol.asyncDispose]();
      folder[Symbol.dispose]();
    },
  };
}
