// Scans through a driver that fails, hangs or is slow at a random call, with aborts and Stops at random moments.
// GIMLET_TEST_SEEDS=100-400 tries other seeds.
import assert from "node:assert/strict";
import { seeded, until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { pause, Rig, siteOn } from "./rig.ts";
import { useLeanSites } from "../support/site.ts";

useLeanSites();

const [FIRST, LAST] = (Deno.env.get("GIMLET_TEST_SEEDS") ?? "1-24").split("-").map(Number);
const TIMEOUT_SECONDS = 0.6;
const POINTS = 4;

/** The calls that a scan makes, each with about how often. */
const EVERY_SCAN = { "samx.read": 4, "samx.move": 2, "shutter.set": 2, "shutter.read": 3 };
const callsOf = (name, calls) =>
  Object.fromEntries(
    Object.entries({ connect: 1, check: 1, prepare: 1, finish: 1, ...calls }).map((
      [call, n],
    ) => [`${name}.${call}`, n]),
  );
const STEP = { actor: "ascan", args: { intervals: POINTS - 1, count_time: 0.002 }, calls: { "samx.move": POINTS } };
const FLY = { actor: "flyscan", args: { intervals: POINTS, count_time: 0.05 }, calls: { "samx.setVelocity": 2 } };
const [COUNTING, FLYING] = [{ acquire: POINTS }, { arm: 1, start: 1, next: POINTS }];
const KINDS = [
  { ...STEP, detectors: ["diode1", "mca1"], each: COUNTING },
  { ...FLY, detectors: ["diode1", "mca1"], each: FLYING },
  { ...STEP, detectors: ["diode1", "cam1"], each: COUNTING },
  { ...FLY, detectors: ["diode1", "cam1"], each: FLYING },
];

const never = () => new Promise(() => {});
const failure = () => Promise.reject(new Error("The controller is on fire."));

/** What a call does in place of its work. A motor whose move has gone wrong keeps going. */
const MISHAPS = {
  "fails": failure,
  "takes effect and fails": (proceed, device) => (device.endless = true, proceed(), failure()),
  "fails, as all later calls do": (proceed, device) => (device.endless = true, proceed(), failure()),
  "hangs": never,
  "takes effect and hangs": (proceed, device) => (device.endless = true, proceed(), never()),
  "is slow": (proceed) => pause(150).then(proceed),
  "is too slow": (proceed) => pause(1000 * TIMEOUT_SECONDS + 200).then(proceed),
  "loses a frame": async (proceed, device) => [await proceed(), device.frames?.pop()][0],
};

const STOPS = [["/queue/kill"], ["/stop"], ["/hardware/samx", { function: "stop" }]];

function planOf(seed) {
  const random = seeded(Math.imul(seed, 0x9e3779b1));
  const kind = KINDS[seed % KINDS.length];
  const calls = Object.assign({}, EVERY_SCAN, kind.calls, ...kind.detectors.map((name) => callsOf(name, kind.each)));
  const moment = (more) => {
    const [name, times] = random.pick(Object.entries({ ...calls, ...more }));
    return { name, nth: 1 + random.below(times) };
  };
  const stop = random.next() < 0.5 ? { ...moment(), how: random.pick(STOPS), waits: random.next() < 0.5 } : undefined;
  const mishap = { ...moment(stop && { "samx.stop": 1 }), what: random.pick(Object.keys(MISHAPS)) };
  if (mishap.what === "loses a frame") {
    if (!kind.detectors.includes("cam1")) return { kind, stop };
    Object.assign(mishap, { name: kind.each.next ? "cam1.next" : "cam1.acquire", nth: 1 + random.below(POINTS) });
  }
  return { kind, stop, mishap: !stop || random.next() < 0.7 ? mishap : undefined };
}

/** Runs the plan's scan, and returns its item once all that was sent to the rig has had its effect. */
async function play({ kind, stop, mishap }, rig, agent) {
  const { samx } = rig.devices;
  const late = new Set();
  let broken, stopping;
  async function interrupt() {
    const { status, body } = await agent.call("POST", ...stop.how);
    assert.ok(status === 200 || (status === 503 && body.error), `The stop gave ${status}.`);
    // From here on only a stop ends a move, so one that is left running shows.
    if (body.message === "Aborting.") samx.endless = true;
  }
  rig.instead["*"] = async (proceed, name) => {
    const nth = rig.valuesOf(name).length;
    const isNow = (moment) => moment?.name === name && moment.nth === nth;
    const device = rig.devices[name.split(".")[0]];
    const mark = {};
    late.add(mark);
    const effect = () => (late.delete(mark), proceed());
    if (isNow(stop)) stopping = interrupt();
    if (isNow(stop) && stop.waits) await stopping;
    if (device === broken) return late.delete(mark) && failure();
    if (!isNow(mishap)) return effect();
    if (mishap.what.includes("all later")) broken = device;
    if (!mishap.what.includes("slow")) late.delete(mark);
    return MISHAPS[mishap.what](effect, device);
  };
  const args = { motor: "samx", start: 1, stop: 4, detectors: kind.detectors, beamline: { shutter: "shutter" } };
  const submit = () => agent.call("POST", `/samplescan/${kind.actor}?wait=true`, { ...args, ...kind.args });
  let { status, body } = await submit();
  // The polling makes some of these calls too. A Stop that it sets off may overtake the request, and rightly refuse it.
  if (stopping && status === 409 && body.error === "Stopped by operator.") {
    await stopping;
    ({ status, body } = await submit());
  }
  assert.equal(status, 200, JSON.stringify(body));
  samx.endless = true;
  await stopping;
  await until(() => late.size === 0, "the slow calls");
  return body;
}

/** Every point is there, and is what was true at its count. */
function assertTrue(entry, { kind }, rig) {
  const flown = kind.actor === "flyscan";
  assert.equal(entry["measurement/samx"].length, POINTS);
  if (!flown) assert.deepEqual(entry["measurement/samx"], [1, 2, 3, 4]);
  for (const name of kind.detectors) {
    const numbers = entry[`measurement/${name}`].map((point) => [point].flat(2)[0]);
    assert.equal(new Set(numbers).size, POINTS, `${name} has ${numbers}`);
    numbers.forEach((number, index) => {
      const { samx, moving, open, bin } = rig.counts[number];
      assert.deepEqual(flown ? [open, bin] : [open, samx, moving], flown ? [true, index] : [true, index + 1, false]);
    });
  }
}

Deno.test("whatever goes wrong, SUCCESS is true, a failure has its reason, and the hardware is safe", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { seconds: TIMEOUT_SECONDS });
  const agent = await site.serve();
  const played = [];

  for (let seed = FIRST; seed <= LAST; seed++) {
    const plan = planOf(seed);
    const { kind, mishap, stop } = plan;
    const story = [
      `${seed}: ${kind.actor} with ${kind.detectors[1]}`,
      mishap && `${mishap.name} ${mishap.nth} ${mishap.what}`,
      stop && `${stop.how[0]} at ${stop.name} ${stop.nth}`,
    ].filter(Boolean).join("; ");
    await t.step(story, async () => {
      rig.reset();
      await agent.put("/queue", { state: true });
      const item = await play(plan, rig, agent);
      played.push({ plan, story, item });
      if (item.status !== "finished") assert.match(item.error, /samx|shutter|diode1|mca1|cam1|Aborted by|detectors/);
      const { held } = await agent.get("/queue");
      if (held) return assert.match(held, /samx|shutter|diode1|mca1|cam1/);
      await until(() => rig.hazards.length === 0, "", 10)
        .catch(() => assert.fail(`${rig.hazards}, and the queue is not held. ${item.status}: ${item.error}`));
    });
  }

  await t.step("the file tells the same story, and has no link to nowhere", async () => {
    rig.reset();
    await until(async () => (await agent.get("/saving/writer")).scans.length === 0, "the writer");
    const scans = played.flatMap(({ item }) => item.scans);
    const file = Object.entries(await dump(scans[0].filename));
    let successes = 0;
    for (const { plan, story, item } of played) {
      assert.ok(item.status !== "finished" || item.scans.length === 1, story);
      for (const { entry: name } of item.scans) {
        const own = file.filter(([path]) => path.startsWith(`${name}/`));
        const entry = Object.fromEntries(own.map(([path, value]) => [path.slice(name.length + 1), value]));
        try {
          if (entry.end_reason === "SUCCESS") assertTrue(entry, plan, rig), successes++;
          else {
            assert.notEqual(item.status, "finished");
            assert.ok(own.some(([, value]) => /^The scan (failed|was aborted): \S/.test(value)), "It has no reason.");
          }
        } catch (error) {
          throw new Error(story, { cause: error });
        }
      }
    }
    assert.ok(LAST - FIRST < 20 || (successes > 0 && successes < scans.length), `${successes} of ${scans.length}`);
    assert.doesNotMatch(agent.process.stderr, /\n\s+at |TypeError/);
  });
});
