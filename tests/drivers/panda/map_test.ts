// A fly map through a real agent: the PandA stand-in reads two stages, and its pulses go to the EIGER stand-in.
import assert from "node:assert/strict";
import { Stage } from "../../../plugins/drivers/_simulated/stage.ts";
import { addHardware, experimenter } from "../../experiments/support.ts";
import { assertClose, savedScan, SCRIPT } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { example, makeSite, useLeanSites } from "../../support/site.ts";
import { eigerController, savedFrames } from "../eiger/checks.ts";
import { makeEiger } from "../eiger/stand-in.ts";
import { makePanda } from "./stand-in.ts";

useLeanSites();

/** The stages are the test's, so that they outlive the agent. */
const REMOTE = `import { defineDriver, v } from "gimlet";
export default defineDriver({
  options: v.object({ url: v.string() }),
  motor: {
    connect: (_settings, { name, options }) => Object.fromEntries(["read", "move", "stop", "setVelocity"].map((method) => [
      method,
      async (value) => (await (await fetch(options.url, { method: "POST", body: JSON.stringify([name, method, value]) })).json()).answer,
    ])),
  },
});`;

const [COLUMNS, ROWS, BIN] = [10, 3, 0.1];
const MAP = {
  fast: { motor: "stage_x", start: 1, stop: 1 + COLUMNS * BIN, intervals: COLUMNS },
  slow: { motor: "stage_y", start: 1, stop: ROWS, intervals: ROWS - 1 },
  ...{ backAndForth: true, countTime: 0.03, trigger: "panda", detectors: ["eiger"] },
};
const PLACES = Array.from({ length: COLUMNS * ROWS }, (_, point) => {
  const [row, step] = [Math.floor(point / COLUMNS), point % COLUMNS];
  return [1 + BIN * (0.5 + (row % 2 ? COLUMNS - 1 - step : step)), 1 + row];
});
const flyMap = ({ scans }, map) => scans.flymesh(map);

Deno.test("a fly map with a PandABox and an EIGER", async (t) => {
  const stages = { stage_x: new Stage(0, 20), stage_y: new Stage(0, 20) };
  // Each pulse calls the first, and a move that the box is waiting for waits for the second.
  let onPulse, gate;
  await using remote = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const [name, method, value] = await request.json();
    if (method === "move" && panda.isRunning()) await gate;
    return Response.json({ answer: await stages[name][method](value ?? undefined) });
  });
  await using eiger = makeEiger();
  let beam = 1;
  const microns = (name, ms) => 1000 * stages[name].positionAt(ms);
  eiger.sees = (ms) => [Math.round(microns("stage_x", ms)), Math.round(microns("stage_y", ms)), beam];
  using panda = makePanda({
    counts: (field, ms) =>
      field === "COUNTER1.OUT" ? ms : 10 * microns(field === "INENC1.VAL" ? "stage_x" : "stage_y", ms),
    onPulse: (output, ms, seconds) => (output === "TTLOUT1.VAL" && eiger.pulse(ms, seconds), onPulse?.()),
  });
  for (const encoder of ["INENC1", "INENC2"]) {
    for (const [key, value] of [["SCALE", "0.0001"], ["UNITS", "mm"]]) panda.fields.set(`${encoder}.VAL.${key}`, value);
  }

  await using site = await makeSite({ ...SCRIPT, "plugins/drivers/remote.ts": REMOTE });
  const box = example("hardware/panda.yml").replace("controllers:\n", "")
    .replace(/\b888[89]\b/g, (port) => port === "8888" ? panda.control.port : panda.data.port);
  addHardware(
    site,
    `${box}${eigerController(eiger.port, "cbor", eiger.streams.cbor.port)}  remote:
    driver: remote
    options: { url: "http://127.0.0.1:${remote.addr.port}" }
    permissions: { net: ["127.0.0.1:${remote.addr.port}"] }
    devices: { stage_x: { type: motor, unit: mm }, stage_y: { type: motor, unit: mm } }\n`,
  );
  const serve = async () => {
    const agent = experimenter(await site.serve());
    await agent.online(
      "panda",
      "eiger",
      "stage_x",
      "stage_y",
      "encoder_x",
      "pulse_width",
      "counter_step",
      "termination",
    );
    return agent;
  };
  let agent = await serve();

  /** Each frame has seen its point's place, with beam, and the box has captured the same. Gives how many there are. */
  async function rightPoints(item) {
    const [{ frames }, saved] = await Promise.all([savedFrames(item), savedScan(item)]);
    const places = PLACES.slice(0, frames.length).flat();
    assertClose(frames.flatMap(({ pixels }) => [pixels[3] / 1000, pixels[4] / 1000]), places, BIN / 50);
    assertClose(
      saved["measurement/stage_x"].flatMap((x, at) => [x, saved["measurement/stage_y"][at]]),
      places,
      BIN / 50,
    );
    assert.deepEqual(frames.map(({ pixels }) => pixels[5]), frames.map(() => 1));
    assertClose(saved["measurement/panda_monitor"], frames.map(() => 29.9), 1e-6);
    return frames.length;
  }

  /** Starts a map whose second line waits, with the box armed, until `gate` is opened. */
  async function heldInSecondLine() {
    const { promise, resolve } = Promise.withResolvers();
    onPulse = () => ([gate, onPulse] = [promise, undefined]);
    const series = eiger.series;
    const uid = await agent.begin(flyMap, MAP);
    await agent.hasPoints(uid, COLUMNS);
    await until(() => eiger.series === series + 2 && panda.isRunning(), "the second line");
    return { uid, open: () => (gate = undefined, resolve()) };
  }

  await t.step("every frame is at its point", async () => {
    assert.equal(await rightPoints(await agent.play(flyMap, MAP)), PLACES.length);
    assert.deepEqual([panda.fields.get("SEQ1.POSA"), panda.isArmed(), eiger.state], ["INENC1.VAL", false, "idle"]);
  });

  await t.step("a line that had no beam is flown again", async () => {
    const { uid, open } = await heldInSecondLine();
    await agent.set("ring", 0);
    beam = 0;
    const dark = eiger.series;
    open();
    await agent.suspended(uid);
    await until(() => !panda.isArmed() && eiger.state === "idle", "the dark line to end");
    beam = 1;
    await agent.set("ring", 200);
    const item = await agent.ended(uid);
    assert.equal(item.status, "finished", item.error);
    assert.equal(await rightPoints(item), PLACES.length);
    assert.equal(eiger.series, dark + 2);
  });

  await t.step("an abort in the middle of a line disarms both, and keeps the points", async () => {
    const uid = await agent.begin(flyMap, { ...MAP, slow: { ...MAP.slow, stop: 50, intervals: 49 } });
    await agent.hasPoints(uid, COLUMNS + 2);
    await agent.post("/queue/kill", { uid });
    const item = await agent.ended(uid);
    assert.deepEqual([item.status, panda.isArmed(), eiger.state], ["aborted", false, "idle"]);
    assert.ok(await rightPoints(item) >= COLUMNS + 2);
  });

  await t.step("an overrun and a missed pulse fail the scan, and shift no frame", async () => {
    panda.fault = { at: 4, what: "Data overrun" };
    assert.ok(await rightPoints(await agent.fails(/panda: .* 4 of 10 pulses, with "Data overrun"/, flyMap, MAP)) <= 4);
    [panda.fault, eiger.misses] = [undefined, 4];
    await agent.put("/queue", { state: false });
    assert.ok(await rightPoints(await agent.fails(/eiger: Frame 4 of 10 is missing/, flyMap, MAP)) <= 4);
    eiger.misses = undefined;
    await agent.put("/queue", { state: false });
  });

  await t.step("after a kill the next start disarms the box, and the next map is right", async () => {
    const { uid, open } = await heldInSecondLine();
    await agent.kill();
    assert.deepEqual([panda.isRunning(), eiger.state], [true, "ready"]);
    agent = await serve();
    assert.ok(!panda.isArmed());
    open();
    await until(() => !stages.stage_x.read().moving);
    assert.equal(await rightPoints(await agent.ended(uid)), COLUMNS);
    await agent.post("/queue/resume", { force: true });
    assert.equal(await rightPoints(await agent.play(flyMap, MAP)), PLACES.length);
  });
});
