// A step scan moves on while its detectors are read out.
import assert from "node:assert/strict";
import { addHardware, experimenter, RIG } from "../experiments/support.ts";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

/** `seen` gives where `arm` was as its exposure ended, and `after` where it was as the readout did. */
const DRIVER = `import { defineDriver } from "gimlet";
import { sleep } from "gimlet/kit";
const state = { position: 0, holdAt: NaN, failAt: NaN, jamAt: NaN, held: false, stops: 0 };
export default defineDriver({
  motor: { connect: () => ({
    read: () => ({ position: state.position }),
    async move(target, signal) {
      if (target === state.jamAt) throw new Error("It is jammed.");
      state.position = target;
      if (target === state.failAt + 1) await sleep(600, signal);
    },
    stop: () => void state.stops++,
  }) },
  counter: { connect: (_settings, { name }) => ({
    extras: { after: {} },
    async acquire(seconds, signal, exposed) {
      await sleep(seconds, signal);
      const data = state.position;
      if (name === "seen") exposed();
      state.held = data === state.holdAt;
      await sleep(0.15, signal);
      while (data === state.holdAt || (data === state.failAt && state.position === data)) await sleep(0.01, signal);
      if (data === state.failAt) throw new Error("The frame is lost.");
      return { data, after: state.position };
    },
  }) },
  commands: { connect: () => ({ commands: { set: ([values]) => Object.assign(state, values) } }) },
});`;

const CONTROLLERS = `  bench:
    driver: bench
    devices: { arm: { type: motor }, seen: { type: counter }, silent: { type: counter }, rig: { type: commands } }
  sums:
    driver: arithmetic
    inputs: { a: arm, b: seen }
    options: { formulas: { difference: a - b } }
    devices: { difference: { type: counter } }
`;

async function scanning({ scans }, detectors, hook) {
  const hooks = hook ? { [hook]: () => {} } : {};
  const scan = await scans.ascan({
    motor: "arm",
    start: 0,
    stop: 3,
    intervals: 3,
    countTime: 0.01,
    detectors,
    ...hooks,
  });
  const columns = ["arm", "seen_after", ...detectors].map(async (name) => [name, [...await scan.data(name)]]);
  return Object.fromEntries(await Promise.all(columns));
}
const POINTS = [0, 1, 2, 3];

Deno.test("a move during the readout", async (t) => {
  await using site = await makeSite({ ...RIG, "plugins/drivers/bench.ts": DRIVER });
  addHardware(site, CONTROLLERS);
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, name, body);
  const set = (values = {}) => agent.rig("set", values);
  const saved = async ({ scans: [{ scanid }] }) => (await agent.get(`/scans/${scanid}`)).points;
  async function heldAtOne() {
    await set({ holdAt: 1, held: false });
    const uid = await agent.begin(scanning, ["seen"]);
    await until(async () => (await set()).held && (await set()).position === 2, "the move to the next point");
    return uid;
  }

  await step("changes neither a point's position nor what is calculated from it", async () => {
    const { result } = await agent.play(scanning, ["seen", "difference", "diode1"]);
    assert.deepEqual([result.arm, result.seen, result.difference], [POINTS, POINTS, [0, 0, 0, 0]]);
    assert.deepEqual((await agent.ended(await heldAtOne().finally(() => set({ holdAt: -1 })))).result.seen_after[1], 2);
  });

  await step("waits for a detector that does not tell, and for a hook after the count", async () => {
    for (const args of [[["seen", "silent"]], [["seen"], "afterPoint"], [["seen"], "reviewPoint"]]) {
      const { result } = await agent.play(scanning, ...args);
      assert.deepEqual(result.seen_after, POINTS);
    }
  });

  await step("is taken back when a loss of beam has spoilt the point", async () => {
    const uid = await heldAtOne();
    await agent.post("/queue/suspend", {});
    await agent.suspended(uid);
    await set({ holdAt: -1 });
    await agent.post("/queue/resume", {});
    const { result } = await agent.ended(uid);
    assert.deepEqual([result.arm, result.seen], [POINTS, POINTS]);
  });

  await step("that fails costs no point before it", async () => {
    await set({ jamAt: 2 });
    assert.equal(await saved(await agent.fails(/It is jammed/, scanning, ["seen"])), 2);
    await set({ jamAt: -1 });
  });

  await step("is stopped when the readout fails", async () => {
    await set({ failAt: 1, stops: 0 });
    assert.equal(await saved(await agent.fails(/The frame is lost/, scanning, ["seen"])), 1);
    assert.ok((await set()).stops > 0);
  });
});
