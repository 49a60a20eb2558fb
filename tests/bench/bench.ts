// `deno task bench [PART…]`: measures Gimlet beside its peers, and prints the table of docs/performance.md.
import { cpus, totalmem } from "node:os";
import { packedGimlet } from "../packaging/support.ts";
import { installPeers, installRedis } from "../support/install-peers.ts";
import { SCRIPTS } from "../support/python.ts";
import { useExecutable } from "../support/site.ts";
import control from "./control.ts";
import eiger from "./eiger.ts";
import fluorescence from "./fluorescence.ts";
import fly from "./fly.ts";
import frames from "./frames.ts";
import growth from "./growth.ts";
import history from "./history.ts";
import memory from "./memory.ts";
import saving from "./saving.ts";
import shell from "./shell.ts";
import stop from "./stop.ts";
import waiting from "./waiting.ts";

const PARTS = {
  ...saving,
  ...control,
  ...waiting,
  ...memory,
  ...frames,
  ...eiger,
  ...stop,
  ...fly,
  ...fluorescence,
  ...growth,
  ...history,
  ...shell,
};

async function peer(script, ...args) {
  const isAnalysis = script.startsWith("fluorescence/");
  const lists = isAnalysis ? ["requirements-analysis.txt"] : ["requirements.txt", "requirements-control.txt"];
  const python = Deno.env.get("GIMLET_BENCH_PYTHON") ?? await installPeers(...lists);
  const options = { args: [script, ...args], ...SCRIPTS, stderr: "inherit" };
  const { success, stdout } = await new Deno.Command(python, options).output();
  if (!success) throw new Error(`${script} failed.`);
  return JSON.parse(new TextDecoder().decode(stdout).trim().split("\n").at(-1));
}

const unknown = Deno.args.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) {
  console.error(`There is no part ${unknown}. The parts are ${Object.keys(PARTS).join(", ")}.`);
  Deno.exit(2);
}
await installRedis();
console.log(`${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB\n`);
console.log("| Work | Gimlet | Beside | Ratio | Target | |\n| - | - | - | - | - | - |");
using packed = await packedGimlet();
useExecutable(packed.path);
for (const name of Deno.args.length ? Deno.args : Object.keys(PARTS)) await PARTS[name](peer);
