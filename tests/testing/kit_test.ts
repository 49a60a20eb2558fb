// "gimlet/test" and "gimlet/kit", as a plugin's author uses them.
import assert from "node:assert/strict";
import { FrameReader, poll, retry, within } from "gimlet/kit";
import { seeded } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";

const OWN_TESTS = `import assert from "node:assert/strict";
import { checkDriver, testBeamline } from "gimlet/test";
import imported from "./soak.ts";

const devices = {
  x: { type: "motor", velocity: 0.01, limits: [-5, 5] },
  beam: { type: "shutter" },
  diode: { type: "counter", value: ({ x, beam }, { seconds }) => beam === "OPEN" ? x * seconds : 0 },
};

Deno.test("good: an actor can be imported", () => assert.equal(typeof imported.run, "function"));

Deno.test("good: hours pass on scripted devices, and the moves, scans and output are told", async () => {
  await using beamline = await testBeamline({ devices });
  const run = await beamline.run("soak", { hours: 2 });
  assert.deepEqual([run.error, run.output, run.result], [null, "soaked\\n", 200]);
  assert.deepEqual(run.moves.map(({ device, to, time }) => [device, to, Math.round(time)]), [
    ["beam", "OPEN", 0], ["x", 1, 7200], ["x", 2, 7400], ["beam", "CLOSED", 7600],
  ]);
  assert.deepEqual(run.scans[0].data.diode, [100, 200]);
  await assert.rejects(beamline.run("soak", { hours: "two" }), /hours/);
  const aborted = await beamline.run("soak", { hours: 2 }, { abortAfter: 60 });
  assert.deepEqual([aborted.status, aborted.moves.at(-1).to, Math.round(aborted.seconds)], ["aborted", "CLOSED", 60]);
});

Deno.test("good: a device that fails, fails the actor at its own line", async () => {
  await using beamline = await testBeamline({ devices: { ...devices, x: { type: "motor", onMove() { throw new Error("Jammed."); } } } });
  const run = await beamline.run("soak", { hours: 0 });
  assert.match(run.error, /soak\\.ts:\\d+: x: .*Jammed/);
  assert.match(run.stack.at(-1), /^plugins\\/samplescan\\/soak\\.ts:\\d+:\\d+, in run$/);
});

Deno.test("good: the simulated beamline flies, and is not the site's own hardware", async () => {
  await using beamline = await testBeamline();
  const run = await beamline.run("flyscan", { motor: "samx", start: 0, stop: 1, intervals: 10, count_time: 1 });
  assert.deepEqual([run.error, run.scans[0].data.samx.length], [null, 10]);
  await assert.rejects(beamline.request("POST", "/config/reload"), /never gets the site's real hardware/);
  assert.equal((await Deno.permissions.query({ name: "net", host: "ioc.example.org" })).state === "granted", false);
});

Deno.test("bad", (t) => checkDriver(t, { driver: "careless", devices: { m: { type: "motor" }, c: { type: "counter" } } }));
`;

const CARELESS = `import { defineDriver } from "gimlet";
export default defineDriver({
  motor: { connect() {
    let position = 0;
    return { read: () => ({ position }), move(target) { setTimeout(() => position = target, 300); }, stop() {} };
  } },
  counter: { connect: () => ({ acquire: () => 1 }) },
});`;

const SOAK = actor(
  `await hardware.shutter("beam").open();
  await sleep(3600 * args.hours);
  console.log("soaked");
  const scan = await scans.ascan({ motor: "x", start: 1, stop: 2, intervals: 1, countTime: 100, detectors: ["diode"] });
  return (await scan.data("diode"))[1];`,
  'schema: v.object({ hours: v.number() }), after: ({ hardware }) => hardware.shutter("beam").close(),',
);

Deno.test("gimlet test", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/soak.ts": SOAK,
    "plugins/samplescan/soak_test.ts": OWN_TESTS,
    "plugins/drivers/careless.ts": CARELESS,
    "config/hardware.yml": "controllers: { real: { driver: epics, devices: { samx: { type: motor } } } }",
  });

  await t.step("a site's own tests pass, and leave no state or data", async () => {
    const { code, stdout, stderr } = await site.gimlet("test", "--filter", "good");
    assert.match(stdout, /4 passed \| 0 failed/, stderr);
    assert.deepEqual([code, [...Deno.readDirSync(site.path)].filter(({ name }) => /state|data/.test(name))], [0, []]);
  });

  await t.step("the contract finds a driver that returns too early", async () => {
    const { code, stdout } = await site.gimlet("test", "plugins/samplescan/soak_test.ts", "--filter", "bad");
    assert.equal(code, 1);
    assert.match(stdout, /`move\(1\)` has resolved, and `read` gives 0[^]*`acquire\(0\.1\)` has resolved before/);
  });

  await t.step("each new plugin comes with a test that passes", async () => {
    Deno.removeSync(site.at("plugins/samplescan/soak_test.ts"));
    assert.match((await site.gimlet("test")).stderr, /There is no \*_test\.ts/);
    for (const words of ["actor mean", "actor tools/first", "component tools", "driver my-box", "policy yearly"]) {
      await site.gimlet("new", ...words.split(" "));
    }
    const { stdout, stderr } = await site.gimlet("test");
    assert.match(stdout, /5 passed \(6 steps\) \| 0 failed/, stderr);
  });
});

Deno.test("a frame reader gives the same messages however the stream is cut", async () => {
  const random = seeded(7);
  for (let round = 0; round < 100; round++) {
    const lines = random.list(
      5,
      () =>
        random.list(20, () => random.pick(["a", "µ", "\r", "\n", " "])).join("").replaceAll("\r\n", "\n\n").replace(
          /\r+\n/g,
          "\n",
        ),
    );
    const block = Uint8Array.from({ length: random.below(10_000) }, () => random.below(256));
    let rest = new Uint8Array(await new Blob([...lines.map((line) => `${line}\r\n`), block]).arrayBuffer());
    const reader = new FrameReader({
      read(into) {
        const piece = rest.subarray(0, Math.min(into.length, 1 + random.below(random.pick([3, 6000]))));
        into.set(piece);
        rest = rest.subarray(piece.length);
        return Promise.resolve(piece.length || null);
      },
    }, "The box");
    for (const line of lines) assert.equal(await reader.line("\r\n"), line);
    assert.deepEqual(await reader.bytes(block.length), block);
    await assert.rejects(reader.bytes(1), /The box closed the connection/);
  }
  const endless = new FrameReader({ read: (into) => Promise.resolve(into.length) });
  await assert.rejects(endless.line(), /sent over 1 MiB without/);
});

Deno.test("waiting and retrying end at their time, and at an abort", async () => {
  const never = new Promise(() => {});
  const aborted = AbortSignal.abort(new Error("Enough."));
  await assert.rejects(within(never, 0.001, "Too late."), /Too late/);
  await assert.rejects(within(never, 60, "Too late.", aborted), /Enough/);
  assert.equal(await poll(() => Promise.resolve(false), 0.005), false);
  let tries = 0;
  assert.equal(await retry(() => ++tries < 3 ? assert.fail("Not yet.") : tries, 60), 3);
  await assert.rejects(retry(() => assert.fail("Never."), 0.03), /Never/);
  await assert.rejects(retry(() => assert.fail("Never."), 60, aborted), /Enough/);
});
