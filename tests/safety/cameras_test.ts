import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { until } from "../support/basics.ts";
import { childrenOf, makeSite, readProc, useLeanSites } from "../support/site.ts";
import { makeWitness, settled } from "../support/witness.ts";

useLeanSites();

Deno.test("two cameras have a writer each, and lose no frame when either is held up or killed", async () => {
  await using site = await makeSite();
  const cameras = "      cam2: { type: camera, width: 64, height: 64 }\n      shutter:";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("      shutter:", cameras));
  await using witness = makeWitness();
  let agent = await site.serve();
  const { filename } = await agent.get("/saving");
  const isWriter = (pid) => readProc(`${pid}/cmdline`)?.includes("--role=writer");

  /** Starts a scan, and gives the second camera's writer once the file has points. */
  async function begin() {
    const uid = await agent.start("samplescan/timescan", { count_time: 0.02, detectors: ["cam1", "cam2"] });
    const { pid } = await until(() => agent.get("/saving/writer").then((view) => view.scans[0]?.points > 2 && view));
    const writers = childrenOf(agent.process.pid).filter(isWriter);
    assert.equal(writers.length, Math.min(2, availableParallelism()));
    return { uid, side: writers.find((other) => other !== pid) ?? pid };
  }

  const { uid, side } = await begin();
  Deno.kill(side, "SIGSTOP");
  const shown = await witness.look(agent);
  await until(async () => await witness.look(agent) > shown + 5);
  await agent.post("/queue/kill");
  await until(async () => (await agent.get("/scans")).rows[0].status === "ABORTED");
  await witness.look(agent);
  assert.equal((await agent.get("/saving/writer")).scans.length, 1, "the scan is not saved before its frames are");
  Deno.kill(side, "SIGKILL");
  assert.equal((await agent.ended(uid)).status, "aborted");

  await until(async () => (await agent.get("/saving/writer")).state === "idle");
  await begin();
  await witness.look(agent);
  await agent.kill();
  agent = await site.serve();
  await settled(site, agent, filename);
  const entries = Object.values(await witness.check(filename));
  assert.deepEqual(entries.map(({ end_reason }) => end_reason), ["USER_ABORT", "FAILURE"]);
});
