import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { actor, example, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

/** Hardware that outlives the agent: all that is done to it goes into a file. */
const DRIVER = `import { defineDriver } from "gimlet";
const note = (line) => Deno.writeTextFileSync("rig/log", line + "\\n", { append: true });
const last = (name) => Deno.readTextFileSync("rig/log").split("\\n").findLast((line) => line.startsWith(name + " "))?.split(" ")[1];
export default defineDriver({
  shutter: { connect: (_, { name }) => ({ read: () => last(name) ?? "CLOSED", set: (open) => note(name + (open ? " OPEN" : " CLOSED")) }) },
  motor: { connect: (_, { name }) => ({
    read: () => ({ position: Number(last(name) ?? 0) }),
    move: (target) => target === 99 ? (note("travel " + name), new Promise(() => {})) : note(name + " " + target),
    stop: () => note("stop " + name),
  }) },
});`;

const HARDWARE = `controllers:
  rig: { driver: rig, permissions: { read: [rig], write: [rig] }, devices: { shutter: { type: shutter }, samz: { type: motor }, arm: { type: motor } } }
  simulator: { driver: simulated, devices: { diode1: { type: counter } } }`;

const exposing = (body) =>
  `import { defineParameters } from "gimlet";\nimport { beamline } from "../_shared/beamline.ts";\n` +
  actor(`console.log("exposing"); ${body}`, 'schema: v.object({ outer: defineParameters("Outer", { beamline }) }),');
const OPEN = { outer: { beamline: { focus: 2, fast_shutter: true } } };
const SAFE = ["shutter CLOSED", "samz 0"];

Deno.test("what `before` did is undone by `after`, in reverse order", async (t) => {
  await using site = await makeSite({
    "plugins/drivers/rig.ts": DRIVER,
    "config/hardware.yml": HARDWARE,
    "plugins/_shared/beamline.ts": example("beamline.ts"),
    "rig/log": "",
  });
  let agent = await site.serve();
  const log = () => site.read("rig/log").trim().split("\n");
  const moves = () => log().filter((line) => !/^(stop|travel) /.test(line));
  async function begin(body) {
    site.write("rig/log", "");
    site.write("plugins/samplescan/expose.ts", exposing(body));
    const uid = await agent.start("samplescan/expose", OPEN);
    await agent.printed(uid, "exposing");
    return uid;
  }
  async function endsSafely(uid, status) {
    const item = await agent.ended(uid);
    assert.equal(item.status, status, item.error);
    assert.deepEqual(moves(), ["samz 2", "shutter OPEN", ...SAFE]);
    return item;
  }

  await t.step("after success", async () => void await endsSafely(await begin(""), "finished"));

  await t.step("after an error", async () => void await endsSafely(await begin('throw new Error("oops");'), "failed"));

  await t.step("after an abort, which stops the motors first, and which can be repeated", async () => {
    const uid = await begin('await hardware.motor("arm").move(99);');
    await until(() => log().includes("travel arm"));
    while ((await agent.get(`/queue/${uid}`)).status === "running") await agent.post("/queue/kill");
    await endsSafely(uid, "aborted");
    assert.ok(log().includes("stop arm") && log().indexOf("stop arm") < log().indexOf("shutter CLOSED"));
  });

  await t.step("after its sandbox was killed", async () => {
    await endsSafely(await begin('await sleep(0.1); process.kill(process.pid, "SIGKILL"); await sleep(60);'), "failed");
  });

  await t.step("an aborted actor cannot open the shutter again", async () => {
    const uid = await begin(
      'for (;;) await sleep(60).catch(() => hardware.shutter("shutter").open()).catch(() => {});',
    );
    await agent.post("/queue/kill");
    await endsSafely(uid, "aborted");
  });

  await t.step("after a restart of the agent, although the plugin has been broken meanwhile", async () => {
    const uid = await begin('await hardware.motor("arm").move(99);');
    await until(() => log().includes("travel arm"));
    const waiting = [
      await agent.start("samplescan/ct", { enqueue: true }),
      await agent.start("samplescan/ct", { count_time: 0 }),
    ];
    await agent.kill();
    site.write("plugins/_shared/beamline.ts", "broken (");
    agent = await site.serve();
    await endsSafely(uid, "interrupted");
    assert.ok(log().includes("stop arm"));
    site.write("plugins/_shared/beamline.ts", example("beamline.ts"));

    const queue = await agent.get("/queue");
    assert.deepEqual([queue.running, queue.current, queue.stack.map(({ uid }) => uid)], [
      false,
      null,
      waiting.toReversed(),
    ]);
    await agent.put("/queue", { state: true });
    assert.equal((await agent.ended(waiting[0])).status, "finished");
    assert.equal((await agent.get(`/queue/${uid}`)).status, "interrupted");
  });

  for (const signal of ["SIGTERM", "SIGINT"]) {
    await t.step(`at ${signal}, which also closes the file`, async () => {
      const uid = await begin('await scans.timescan({ countTime: 0.01, detectors: ["diode1"] });');
      await until(async () =>
        (await agent.get("/scans")).rows[0].status === "RUNNING" && (await agent.get("/scans")).rows[0].points
      );
      const [ended, { code }] = await Promise.all([
        endsSafely(uid, "aborted"),
        agent.get("/health").then(() => agent.process.kill(signal)),
      ]);
      const [{ filename, entry }] = ended.scans;
      assert.deepEqual([code, (await dump(filename, entry)).end_reason], [0, "USER_ABORT"]);
      assert.deepEqual([...Deno.readDirSync(filename.replace(/[^/]*$/, ""))].length, 1);
      agent = await site.serve();
    });
  }

  await t.step("a clean-up that fails holds the queue, and the other steps still run", async () => {
    site.write(
      "plugins/_shared/beamline.ts",
      example("beamline.ts").replace('await hardware.shutter("shutter").close()', 'throw new Error("stuck")'),
    );
    const item = await agent.ended(await begin(""));
    assert.match(
      item.error,
      /`after` step of outer\.beamline\.fast_shutter failed: plugins\/_shared\/beamline\.ts:\d+: stuck/,
    );
    assert.deepEqual([item.status, moves().at(-1)], ["failed", "samz 0"]);
    assert.match((await agent.get("/queue")).held, /stuck/);
    assert.equal((await agent.call("POST", "/samplescan/ct", {})).status, 409);
    await agent.put("/queue", { state: true });
    await agent.finish("samplescan/ct", { count_time: 0 });
  });
});
