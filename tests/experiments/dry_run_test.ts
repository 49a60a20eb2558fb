import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { example, makeSite } from "../support/site.ts";
import { SCRIPT } from "../hardware/support.ts";
import { addHardware, assertNear, playing } from "./support.ts";

const EXAMPLES = ["iron_edge", "xrf_map", "temperatures", "foils", "tomography"];

Deno.test("experiments in a dry run", async (t) => {
  await using site = await makeSite({
    ...SCRIPT,
    ...Object.fromEntries(EXAMPLES.map((name) => [`plugins/samplescan/${name}.ts`, example(`experiments/${name}.ts`)])),
  });
  addHardware(site, example("experiments/wheel.yml").replace("controllers:\n", ""));
  async function dry(...args) {
    const { stdout, stderr } = await site.gimlet("run", ...args, "--dry-run", "--json");
    assert.ok(stdout, stderr);
    const report = JSON.parse(stdout);
    return { ...report, ofType: (type) => report.steps.filter((step) => step.type === type) };
  }

  await t.step("the examples run, with their real motors, signals and times", async () => {
    const { error, ok, ofType } = await dry(
      "script",
      `code=for (const [name, given] of Object.entries({
        iron_edge: {}, xrf_map: {}, temperatures: { kelvins: [100] }, foils: {}, tomography: { camera: "cam1", projections: 2 },
      })) await (await import("./" + name + ".ts")).default.run({ ...context, args: given });`,
    );
    assert.deepEqual([error, ok], [null, true]);
    const [xafs, map] = ofType("scan");
    assert.deepEqual([xafs.points, xafs.motors.map(({ motor }) => motor), map.points], [57, ["bragg"], 450]);
    assertNear(xafs.seconds, 39 * 0.01 + 18 * 0.02, 0.1);
    assertNear(map.seconds, 5 * (90 * 0.004 + 0.12), 0.5);
    assertNear(map.motors[0].highest, 7);
    assert.deepEqual(ofType("set").map(({ signal, value }) => [signal, value]), [["cryo", 100]]);
    assert.deepEqual(ofType("shutter").map(({ state }) => state), ["CLOSED", "OPEN"]);
  });

  await t.step(
    "calculated moves, offsets, signals and run-ups are held to their limits, and nothing waits",
    async () => {
      const { code } = playing(async ({ hardware, scans, checkpoint }) => {
        await hardware.signal("ring").set(0);
        await hardware.signal("ring").until({ above: 160, seconds: 600 });
        await checkpoint();
        await hardware.move({ vgap: 4.5, voffset: 0.5 });
        await hardware.signal("cryo").set(600);
        await hardware.motor("samy").setPosition(40);
        await hardware.motor("samy").move(-20);
        await hardware.motor("samz").move(10, { velocity: 0.1 });
        await scans.flyscan({ motor: "samx", start: 0, stop: 50, intervals: 10, countTime: 1 });
        return await hardware.motor("samz").velocity();
      });
      const { error, result, violations, estimate } = await dry("script", `code=${code}`);
      assert.deepEqual([error, result], [null, 25]);
      const found = violations.map(({ motor, target }) => [motor, target]);
      assert.deepEqual(found, [["top", 2.75], ["cryo", 600], ["samy", -20], ["samx", 50.3]]);
      assertNear(estimate, 600 + 100 + 10, 4);
    },
  );

  await t.step("the shipped actors run", async () => {
    for (const call of ["xafs", "align motor=samx", "tomo projections=3"]) {
      const { error, ok } = await dry(...call.split(" "));
      assert.deepEqual([error, ok], [null, true], call);
    }
    assert.deepEqual(["data", "state"].filter((name) => exists(site.at(name))), []);
  });
});
