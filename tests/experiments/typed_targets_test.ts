// What is typed as a target is read by the type of its device.
import assert from "node:assert/strict";
import { draftOf, readDraft } from "../../core/console/browser/forms/form-values.ts";
import { gimlet, makeSite, TOKEN, useInProcess } from "../support/site.ts";
import { addHardware, experimenter } from "./support.ts";

useInProcess();

const CONTROLLER = `
  others:
    driver: simulated
    devices:
      gain: { type: signal, choices: ["1", "2", "5"] }
      mode: { type: signal, choices: ["Off", "On"] }
      lamp: { type: signal, value: false }
      label: { type: signal, value: none }
      price: { type: signal, value: none }
      word: { type: signal, value: none }
      bias: { type: signal, unit: V }
`;

const TYPED = "gain=5 mode=On lamp=on label=007 price=1.50 word=true bias=2,5V samx=1,5";
const MEANT = { gain: "5", mode: "On", lamp: true, label: "007", price: "1.50", word: "true", bias: 2.5, samx: 1.5 };
const RESTING = { gain: "1", mode: "Off", lamp: false, label: "x", price: "x", word: "x", bias: 0, samx: 0 };

Deno.test("targets are read by the type of each device", async (t) => {
  await using site = await makeSite();
  addHardware(site, CONTROLLER);
  const agent = experimenter(await site.serve());
  async function values() {
    const all = await Promise.all(Object.keys(MEANT).map(async (name) => [name, await agent.properties(name)]));
    return Object.fromEntries(all.map(([name, { value, position }]) => [name, value ?? position]));
  }
  const step = (name, body) =>
    agent.step(t, name, async () => {
      await agent.takeBaton();
      await agent.finish("samplescan/move", { targets: RESTING });
      assert.deepEqual(await values(), RESTING);
      await body();
    });
  const command = (...words) => gimlet(["run", "move", ...words], { cwd: site.path, env: { GIMLET_TOKEN: TOKEN } });

  await step("on the command line", async () => {
    const { code, stderr } = await command(...TYPED.split(" "));
    assert.equal(code, 0, stderr);
    assert.deepEqual(await values(), MEANT);
  });

  await step("in a dry run", async () => {
    const { code, stdout, stderr } = await command(...TYPED.split(" "), "--dry-run");
    assert.equal(code, 0, stdout + stderr);
    assert.deepEqual(await values(), RESTING);
  });

  const pairs = TYPED.split(" ").map((pair) => pair.split("="));
  const sheets = {
    "as arguments": `actor;arguments\nmove;${TYPED}`,
    "as targets": `actor;targets\nmove;${TYPED}`,
    "in columns": `actor;${pairs.map(([name]) => name).join(";")}\nmove;${pairs.map(([, text]) => text).join(";")}`,
  };
  for (const [how, sheet] of Object.entries(sheets)) {
    await step(`in a sheet, ${how}`, async () => {
      await agent.post("/queue/batch", sheet);
      const last = await agent.run("samplescan/move", { targets: { samy: 0 }, enqueue: true });
      assert.equal(last.status, "finished");
      assert.deepEqual(await values(), MEANT);
    });
  }

  await step("in the console's form, which shows them again as they were typed", async () => {
    const form = (await agent.get("/schema/MoveSchema")).definitions.MoveSchema;
    const { values: args, problems } = readDraft(form, { targets: TYPED });
    assert.deepEqual(problems, {});
    const item = await agent.finish("samplescan/move", args);
    assert.deepEqual([await values(), item.args.targets], [MEANT, MEANT]);
    assert.equal(draftOf(form, args).targets, TYPED);
  });

  await step("as numbers and truth values from a program", async () => {
    await agent.finish("samplescan/move", { targets: { lamp: true, bias: 3, samx: 2, gain: 2 } });
    assert.deepEqual(await values(), { ...RESTING, lamp: true, bias: 3, samx: 2, gain: "2" });
  });

  await step("and what does not fit moves nothing", async () => {
    for (
      const [pair, reason] of [
        ["samx=1,000", /can be read in two ways/],
        ["samx=2deg", /"2deg" is not a number in mm/],
        ["samx=on", /samx cannot move to "on": it takes a number/],
        ["lamp=2", /lamp cannot be set to "2": it takes true or false/],
        ["gain=05", /gain cannot be set to "05"/],
      ]
    ) assert.match((await command("bias=1", pair)).stderr, reason);
    assert.deepEqual(await values(), RESTING);
  });
});
