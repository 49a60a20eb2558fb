// The judge is the driver, which notes the furthest real place that each motor was ever sent to.
import assert from "node:assert/strict";
import { sleep } from "../../core/base/async.ts";
import { seeded, until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { experimenter, RIG } from "./support.ts";

useInProcess();

const LIMITS = { a: [-2, 2], b: [-1, 3], c: [-3, 1] };
const REAL = Object.keys(LIMITS);
const MOTORS = [...REAL, "gap", "middle", "gap", "middle", "outer", "centre"];

const HARDWARE = `controllers:
  rig:
    driver: rig
    devices:
      rig: { type: commands }
      a: { type: motor, velocity: 300, limits: [${LIMITS.a}] }
      b: { type: motor, velocity: 300, limits: [${LIMITS.b}], zeroes: true }
      c: { type: motor, velocity: 300, limits: [${LIMITS.c}], zeroes: true }
      flier: { type: counter, flies: true }
  inner:
    driver: slits
    inputs: { high: a, low: b }
    devices: { gap: { type: motor }, middle: { type: motor, output: offset } }
  outer:
    driver: slits
    inputs: { high: middle, low: c }
    options: { opposed: true }
    devices: { outer: { type: motor, output: gap }, centre: { type: motor, output: offset } }
`;

function orderOf(random) {
  const near = (reach) => Math.round((2 * random.next() - 1) * reach * 4) / 4;
  const [motor, real] = [random.pick(MOTORS), random.pick(REAL)];
  const range = { motor, start: near(2), stop: near(3), intervals: 2, detectors: ["flier"], save: false };
  const moves = [
    ["move", motor, near(3)],
    ["moveBy", motor, near(2)],
    ["moveBy", motor, near(2), { velocity: 100 }],
    ["together", { [motor]: near(3), [random.pick(MOTORS)]: near(3) }],
  ];
  const offsets = [
    ["setPosition", real, near(2)],
    ["setOffset", real, { offset: near(1), sign: random.pick([1, -1]) }],
  ];
  const scans = [["dscan", { ...range, countTime: 0 }], ["flyscan", { ...range, countTime: 0.05 }]];
  return random.pick(random.pick([moves, moves, moves, moves, moves, offsets, offsets, scans, [["stop", motor]]]));
}

/** Runs in the actor. The orders of one batch are given without waiting for each other, as a careless actor would. */
async function obey({ hardware, scans, sleep }, batches) {
  function give([verb, subject, ...rest]) {
    if (verb === "after") return sleep(subject).then(() => give(...rest));
    if (verb === "together") return hardware.move(subject);
    return verb in scans ? scans[verb](subject) : hardware.motor(subject)[verb](...rest);
  }
  for (const batch of batches) {
    const ends = await Promise.allSettled(batch.map((order, index) => sleep(index / 1000).then(() => give(order))));
    for (const { reason } of ends) console.log(reason ? `refused: ${reason.message}` : "obeyed");
  }
}

Deno.test("no sequence of calculated moves, offsets and aborts takes a real motor past its limit", async () => {
  await using site = await makeSite({ ...RIG, "config/hardware.yml": HARDWARE });
  const agent = experimenter(await site.serve());
  async function assertWithinLimits() {
    for (const [name, { furthest: [lowest, highest], velocity }] of Object.entries(await agent.rig("look", "motors"))) {
      const [low, high] = LIMITS[name];
      assert.ok(lowest >= low - 1e-9 && highest <= high + 1e-9, `${name} was sent from ${lowest} to ${highest}`);
      assert.equal(velocity, 300);
    }
  }

  // Chance seldom renames a place just between the check of a target and its move.
  const line = { motor: "a", start: 0, stop: 1, intervals: 2, countTime: 0.1, detectors: ["flier"] };
  await agent.play(obey, [
    [["setPosition", "b", -2], ["move", "b", 3]],
    [["flyscan", line], ["after", 0.02, ["setOffset", "a", { offset: -1.5 }]]],
  ]);
  await assertWithinLimits();

  const random = seeded(1);
  let output = "";
  for (let round = 0; round < 6; round++) {
    const batches = Array.from({ length: 30 }, () => [orderOf(random), ...random.list(2, () => orderOf(random))]);
    const uid = await agent.begin(obey, batches);
    if (round % 2) {
      await agent.printed(uid, "obeyed");
      await sleep(random.below(200) / 1000);
      await (round % 4 === 1 ? agent.post("/stop") : agent.call("POST", "/queue/kill"));
    }
    output += (await agent.ended(uid)).stdout;
    for (let count = 0; count < 10; count++) {
      const action = random.pick(["move", "rmove", "rmove", "set_position", "stop"]);
      await agent.call("POST", `/hardware/${random.pick(MOTORS)}`, { function: action, value: 6 * random.next() - 3 });
    }
    await until(async () => (await agent.get("/hardware")).rows.every(({ locked }) => !locked), "the moves to end");
    await assertWithinLimits();
  }
  const times = (pattern) => output.match(pattern)?.length ?? 0;
  assert.ok(times(/obeyed/g) > 50 && times(/For \w+: [abc] cannot move/g) > 5, output);
});
