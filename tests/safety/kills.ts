// Kills the agent, the writer or both at random moments. `deno task kills [COUNT] [SEED]` runs it at length.
import assert from "node:assert/strict";
import { sleep } from "../../core/base/async.ts";
import { exists } from "../../core/base/files.ts";
import { seeded, until } from "../support/basics.ts";
import { childrenOf, isAlive, makeSite, start } from "../support/site.ts";
import { makeWitness, settled } from "../support/witness.ts";

const SCANS = {
  scalar: { count_time: 0, detectors: ["diode1", "diode2"] },
  spectrum: { count_time: 0.002, detectors: ["diode1", "mca1"] },
  frame: { count_time: 0.01, detectors: ["diode1", "cam1"] },
};
const KILLS_PER_SITE = 25;

function writerOf(pid) {
  const isWriter = (child) => Deno.readTextFileSync(`/proc/${child}/cmdline`).includes("--role=writer");
  try {
    return childrenOf(pid).find(isWriter);
  } catch {
    return undefined;
  }
}

function killIfThere(pid) {
  if (!pid || !isAlive(pid)) return false;
  Deno.kill(pid, "SIGKILL");
  return true;
}

/** Starts an agent that has a scan to recover, and kills it or its writer while it is at that. */
async function killInRecovery(site, random, tally) {
  await using recovering = start(["serve", "--port", "0"], { cwd: site.path });
  const writer = await until(() => writerOf(recovering.pid) ?? (recovering.stdout && "none"), "the recovery to begin");
  await sleep(random.below(600));
  if (random.next() < 0.5 && writer !== "none") killIfThere(writer);
  const family = childrenOf(recovering.pid);
  await recovering.kill();
  await until(() => !family.some(isAlive));
  tally["during recovery"]++;
}

async function round(site, agent, witness, random, tally) {
  const kind = random.pick(Object.keys(SCANS));
  const { filename } = await agent.get("/saving");
  // A short scan is killed near its start or its end, and an endless one in its middle.
  const short = random.next() < 0.25;
  const uid = await agent.start(short ? "samplescan/loopscan" : "samplescan/timescan", {
    ...SCANS[kind],
    ...short && { npoints: 20 },
  });
  const watchFor = async (ms) => {
    for (const end = performance.now() + ms; performance.now() < end; await sleep(random.below(30))) {
      await witness.look(agent);
    }
  };
  if (!short && random.next() < 0.8) await until(async () => (await agent.get("/scans/status")).scanid);
  await watchFor(random.below(short ? 300 : 1000));

  const victim = random.pick(["writer", "writer", "agent", "both", "both"]);
  const hit = victim !== "agent" && killIfThere(writerOf(agent.process.pid));
  if (victim === "writer") {
    tally.writer += Number(hit);
    await watchFor(random.below(900));
    if (random.next() < 0.5) tally["during recovery"] += Number(killIfThere(writerOf(agent.process.pid)));
    await agent.post("/queue/kill");
    const { status, error } = await agent.ended(uid);
    assert.ok(
      status === "aborted" || (short && status === "finished"),
      `the scan went on without its writer: ${error}`,
    );
    await witness.look(agent);
  } else {
    await agent.kill();
    tally[hit ? "both" : "agent"]++;
    if (random.next() < 0.3) await killInRecovery(site, random, tally);
    agent = await site.serve();
    assert.match((await agent.get(`/queue/${uid}`)).status, /interrupted|finished|queued/);
    await agent.delete("/queue");
  }
  tally[kind]++;
  if (exists(filename)) {
    await settled(site, agent, filename);
    for (const { end_reason, notes } of Object.values(await witness.check(filename))) {
      if (end_reason === "FAILURE") assert.match(notes.at(-1), /Gimlet stopped during this scan/);
    }
  }
  assert.deepEqual((await agent.get("/saving/writer")).troubles, []);
  if (random.next() < 0.3) await agent.post("/saving/dataset");
  return agent;
}

/** Throws at the first thing that is lost. Returns what was done. */
export async function runKills(count, seed, report = () => {}) {
  const random = seeded(seed);
  const tally = {
    agent: 0,
    writer: 0,
    both: 0,
    "during recovery": 0,
    scalar: 0,
    spectrum: 0,
    frame: 0,
    "points shown": 0,
  };
  const kills = () => tally.agent + tally.writer + tally.both + tally["during recovery"];
  while (kills() < count) {
    await using site = await makeSite();
    await using witness = makeWitness();
    let agent = await site.serve();
    for (const enough = Math.min(count, kills() + KILLS_PER_SITE); kills() < enough;) {
      agent = await round(site, agent, witness, random, tally);
    }
    tally["points shown"] += witness.pointsShown();
    report({ kills: kills(), ...tally });
  }
  return { kills: kills(), ...tally };
}

if (import.meta.main) {
  const [count = 1000, seed = 1] = Deno.args.map(Number);
  await runKills(count, seed, (tally) => console.log(JSON.stringify(tally)));
  console.log("No file was damaged, no earlier scan changed, and no point that was shown is missing.");
}
