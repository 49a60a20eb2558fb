// Kills the agent, the writer or both at random moments. `deno task kills [COUNT] [SEED]` runs it at length.
import assert from "node:assert/strict";
import { sleep } from "../../core/base/async.ts";
import { exists } from "../../core/base/files.ts";
import { addHardware } from "../experiments/support.ts";
import { seeded, until } from "../support/basics.ts";
import { installPython } from "../support/python.ts";
import { childrenOf, isAlive, makeSite, readProc, start } from "../support/site.ts";
import { makeWitness, settled } from "../support/witness.ts";

const SCANS = {
  scalar: { count_time: 0, detectors: ["diode1", "diode2"] },
  spectrum: { count_time: 0.002, detectors: ["diode1", "mca1"] },
  frame: { count_time: 0.01, detectors: ["diode1", "cam1"] },
};
const KINDS = [...Object.keys(SCANS), "fly", "suspended"];
const KILLS_PER_SITE = 25;
const VELOCITY = 40;

/** A simulated motor and shutter die with the agent. These keep their velocity and state, as real ones do. */
const LASTING = {
  "lasting/velocity": String(VELOCITY),
  "lasting/gate": "CLOSED",
  "plugins/drivers/lasting.ts": `import { defineDriver, v } from "gimlet";
import { Stage } from "./_simulated/stage.ts";
const read = (file) => Deno.readTextFileSync(file);
const write = (file, value) => (Deno.writeTextFileSync(file + "~", String(value)), Deno.renameSync(file + "~", file));
const spectrum = () => crypto.getRandomValues(new Uint32Array(1024));
export default defineDriver({
  options: v.object({ folder: v.string() }),
  setup: ({ folder }) => new (class extends Stage {
    setVelocity(velocity) { write(folder + "/velocity", velocity); super.setVelocity(velocity); }
  })(0, Number(read(folder + "/velocity"))),
  motor: { connect: (_settings, { shared }) => shared },
  // It is not started by the agent, so no machine is too busy for its line.
  mca: {
    connect: () => ({
      data: { dtype: "uint32", shape: [1024] },
      acquire: () => spectrum(),
      arm: ({ points, countTime }) => ({
        blocks: (async function* () {
          for (let sent = 0; sent < points; sent += 10) {
            await new Promise((resolve) => setTimeout(resolve, 10_000 * countTime));
            yield Array.from({ length: 10 }, spectrum);
          }
        })(),
      }),
    }),
  },
  shutter: {
    connect: (_settings, { options: { folder } }) => ({
      read: () => read(folder + "/gate"),
      set: (open) => write(folder + "/gate", open ? "OPEN" : "CLOSED"),
    }),
  },
});`,
};

async function makeLastingSite() {
  const site = await makeSite(LASTING);
  await site.eject("plugins/drivers/_simulated/stage.ts");
  addHardware(
    site,
    `  lasting:
    driver: lasting
    options: { folder: ${JSON.stringify(site.at("lasting"))} }
    permissions: { read: [lasting], write: [lasting] }
    devices: { arm: { type: motor }, gate: { type: shutter }, triggered: { type: mca } }
`,
  );
  site.write("config/app.yml", site.read("config/app.yml").replace("close: [shutter]", "close: [gate]"));
  return site;
}

/** The actor and its arguments. A short scan is killed near its start or its end, and a long one in its middle. */
function scanOf(kind, short) {
  if (kind in SCANS) return short ? ["loopscan", { ...SCANS[kind], npoints: 20 }] : ["timescan", SCANS[kind]];
  return ["flymesh", {
    ...{ motor1: "arm", start1: 0, stop1: 1, intervals1: 40, count_time: 0.005, backnforth: true },
    ...{ motor2: "samy", start2: 0, stop2: 1, intervals2: short ? 0 : 10_000 },
    ...{ detectors: ["triggered", "ring"], beamline: { shutter: "gate" } },
  }];
}

function writerOf(pid) {
  const isWriter = (child) => readProc(`${child}/cmdline`)?.includes("--role=writer");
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
  await sleep(random.below(600) / 1000);
  if (random.next() < 0.5 && writer !== "none") killIfThere(writer);
  const family = childrenOf(recovering.pid);
  await recovering.kill();
  await until(() => !family.some(isAlive));
  tally["during recovery"]++;
}

async function round(site, agent, witness, random, tally) {
  // Each kind has its turn, so that a short run has them all.
  const kind = KINDS[KINDS.reduce((sum, kind) => sum + tally[kind], 0) % KINDS.length];
  const { filename } = await agent.get("/saving");
  // The first fly scan is sure to lose its agent in flight.
  const sure = kind === "fly" && tally.fly === 0;
  const short = kind !== "suspended" && !sure && random.next() < 0.25;
  const [name, args] = scanOf(kind === "suspended" ? random.pick(["fly", "spectrum"]) : kind, short);
  const uid = await agent.start(`samplescan/${name}`, {
    ...args,
    ...kind === "suspended" && { beamline: { shutter: "gate" } },
  });
  const hasItsVelocity = () => site.read("lasting/velocity") === String(VELOCITY);
  const setRing = (value) => agent.put("/hardware/ring?wait=true", { property: "value", value });
  const watchFor = async (ms) => {
    for (const end = performance.now() + ms; performance.now() < end; await sleep(random.below(30) / 1000)) {
      await witness.look(agent);
    }
  };
  const underWay = kind === "suspended" || (!short && random.next() < 0.8);
  if (underWay) await until(async () => (await agent.get("/scans/status")).scanid);
  if (sure) await until(async () => await witness.look(agent) > 0 && !hasItsVelocity());
  await watchFor(random.below(short ? 300 : 1000));
  if (kind === "suspended") {
    await setRing(0);
    await watchFor(random.below(200));
    // It may also be killed as its shutter opens again.
    if (random.next() < 0.25) await setRing(200);
  }

  const victim = sure ? "both" : random.pick([...kind in SCANS ? ["writer"] : [], "writer", "agent", "both", "both"]);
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
    await setRing(200);
  } else {
    await agent.kill();
    tally["left at another velocity"] += Number(!hasItsVelocity());
    tally["left open"] += Number(site.read("lasting/gate") === "OPEN");
    tally[hit ? "both" : "agent"]++;
    if (random.next() < 0.3) await killInRecovery(site, random, tally);
    agent = await site.serve();
    assert.match((await agent.get(`/queue/${uid}`)).status, /interrupted|finished|queued/);
    await agent.delete("/queue");
  }
  tally[kind]++;
  await until(async () => (await agent.get("/queue")).suspended === null, "the suspension to end");
  assert.deepEqual([site.read("lasting/velocity"), site.read("lasting/gate")], [String(VELOCITY), "CLOSED"]);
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
    ...Object.fromEntries(KINDS.map((kind) => [kind, 0])),
    "left at another velocity": 0,
    "left open": 0,
    "points shown": 0,
  };
  const kills = () => tally.agent + tally.writer + tally.both + tally["during recovery"];
  while (kills() < count) {
    await using site = await makeLastingSite();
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
  await installPython();
  await runKills(count, seed, (tally) => console.log(JSON.stringify(tally)));
  console.log("No file was damaged, no earlier scan changed, and no point that was shown is missing.");
  console.log("Each velocity was set back, and each shutter closed.");
}
