// The shell with questions, tasks, set-ups and reciprocal space.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { onTerminal, piped, script } from "./terminal.ts";

useInProcess();

const ASKS = actor(`await hardware.motor("samx").move(1);
  const slot = await context.ask("Which slot?", { schema: v.number() });
  return { slot, at: await hardware.motor("samx").position() };`);

Deno.test("questions, skips, tasks and set-ups", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/asks.ts": ASKS,
    "plugins/samplescan/confirms.ts": actor('return { sure: await context.ask("Sure?") };'),
    "plugins/samplescan/skips.ts": actor('context.skip("Slot 7 is empty.");'),
    "plugins/samplescan/feedback.ts": actor("while (true) await sleep(0.1);"),
  });
  const tasks = "tasks: { feedback: { actor: samplescan/feedback, args: {}, start: true } }";
  site.write("config/app.yml", `${site.read("config/app.yml")}\n${tasks}\n`);
  const agent = await site.serve({ baton: false });
  const asking = () => until(async () => (await agent.get("/queue")).current?.question);

  await t.step("`tasks` lists and switches", async () => {
    const running = async () => (await agent.get("/queue/tasks")).rows[0].running;
    assert.match(await script(site, "tasks feedback off"), /feedback +samplescan\/feedback/);
    assert.equal(await running(), false);
    await script(site, "tasks feedback on");
    assert.equal(await running(), true);
  });

  await t.step("a question has a prompt, at which motors move, and no pasted line answers it", async () => {
    await using shell = await onTerminal(site, "shell");
    await shell.shows(/id00>$/);
    await shell.type("asks\rmv samy 4\r");
    await shell.shows(/asks asks: Which slot\? \(number\)\nanswer>$/);
    await shell.type("mvr samx 0.5\r");
    await shell.shows(/samx: 1 → 1\.5 mm\nanswer>$/);
    await shell.type("seven\r");
    await shell.shows(/not a number.*\nanswer>$/);
    await shell.type("7\r");
    await shell.shows(/slot +7\nat +1\.5\nid00> mv samy 4\nsamy: 0 → 4 mm\nid00>$/);

    await shell.type("confirms\r");
    await shell.shows(/Sure\? \(yes or no\)\nanswer>$/);
    await shell.press("C-c");
    await shell.shows(/confirms was aborted.*\nid00>$/);
  });

  await t.step("`gimlet run` asks on a terminal", async () => {
    await using run = await onTerminal(site, "run", "confirms");
    await run.shows(/Sure\? \(yes or no\)\nanswer>$/);
    await run.type("y\r");
    await run.shows(/"sure": true[^]*exit 0$/);
  });

  await t.step("a script answers its own item, or another's", async () => {
    assert.match(await script(site, "asks\nanswer 3"), /slot +3\nat +1\n/);
    const waiting = script(site, "confirms\nct 0");
    await asking();
    await script(site, "answer yes");
    assert.match(await waiting, /sure +true\ndiode1/);
    assert.equal((await piped(site, "asks\nanswer seven")).code, 1);
  });

  await t.step("a skip is told, and is no failure", async () => {
    assert.match(await script(site, "skips; ct 0"), /skips was skipped: Slot 7 is empty\.\ndiode1/);
  });

  await t.step("a scan's summary is not printed", async () => {
    assert.match(await script(site, "loopscan 1 0"), /\.h5\n$/);
  });

  await t.step("`save` and `restore`", async () => {
    const printed = await script(site, "mv samx 3 samy 1; save here samx samz; mv samx 0 samy 0; restore here; wa");
    assert.match(printed, /samx +3 mm\nsamy +0 mm/);
  });
});

const CRYSTAL = `controllers:
  simulator:
    driver: simulated
    devices:
      delta: { type: motor, unit: deg, limits: [-5, 160], velocity: 1e4, position: 20 }
      eta: { type: motor, unit: deg, limits: [-90, 90], velocity: 1e4, position: 10 }
      chi: { type: motor, unit: deg, limits: [-180, 180], velocity: 1e4 }
      phi: { type: motor, unit: deg, limits: [-180, 180], velocity: 1e4 }
      energy: { type: motor, unit: keV, position: 12.398 }
      diode1: { type: counter }
  crystal:
    driver: diffractometer
    inputs: { delta: delta, eta: eta, chi: chi, phi: phi, energy: energy }
    devices: { h: { type: motor }, k: { type: motor }, l: { type: motor } }
`;

Deno.test("reciprocal space", async () => {
  await using site = await makeSite({ "config/hardware.yml": CRYSTAL });
  const agent = await site.serve({ baton: false });
  const position = async (name) => (await agent.get(`/hardware/${name}`)).properties.position;
  const value = (text, name) => Number(new RegExp(`^${name} +(\\S+)$`, "m").exec(text)[1]);
  await script(
    site,
    "lattice a=4 b=4 c=4 alpha=90 beta=90 gamma=90\nmv delta 14.362 eta 7.181; reflection h=1 k=0 l=0\n" +
      "mv phi 90; reflection h=0 k=1 l=0",
  );
  const calculated = await script(site, "ca 1 1 1");
  const there = await script(site, "br 1 1 1; wh");
  assert.ok(Math.abs(value(calculated, "delta") - await position("delta")) < 1e-3, calculated);
  assert.ok(["h", "k", "l", "wavelength"].every((name) => Math.abs(value(there, name) - 1) < 1e-3), there);
  assert.match(await script(site, "hklscan 1 1 1 1 0.9 1.1 4 0"), /\n +4 [^]*\n +l( \(.*\))?\n[^]*Scan 1\.1 is in/);
});
