// Signals, calculated devices, a motor's offset, staff-only devices and groups of detectors.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";
import { assertClose } from "../hardware/support.ts";
import { addHardware, assertNear, experimenter, playing, RIG, scanReader } from "./support.ts";

useInProcess();

const CONTROLLERS = `  rig:
    driver: rig
    devices:
      rig: { type: commands }
      arm: { type: motor, velocity: 100, limits: [-5, 10], zeroes: true }
      stiff: { type: motor, velocity: 100, fixed: true }
      pushed: { type: signal, value: 1, pushes: true }
      polled: { type: signal, value: 1 }
      oven: { type: signal, value: 20, settable: true, tolerance: 1, settle: 0.3 }
      mode: { type: signal, value: top-up, settable: true }
      lamp: { type: signal, value: false, settable: true }
      gate1: { type: counter, gated: true }
      gate2: { type: counter, gated: true }
      vault: { type: signal, value: 3, settable: true }
  nested:
    driver: slits
    inputs: { high: vgap, low: arm }
    devices:
      spread: { type: motor, output: gap }
  sums:
    driver: arithmetic
    inputs: { a: fe_ka, b: cu_ka, ring: ring }
    options: { formulas: { metals: (a + b) / ring } }
    devices:
      metals: { type: counter }
  fahrenheit:
    driver: arithmetic
    inputs: { k: pushed }
    options: { formulas: { twice: 2 * k } }
    devices:
      twice: { type: signal }
  corner:
    driver: regions
    inputs: { data: eye }
    options: { regions: { patch: { rows: [1, 2], columns: [0, 3] }, brightest: { statistic: max } } }
    devices:
      patch: { type: counter }
      brightest: { type: counter }
  table:
    driver: table
    inputs: { front: samx, back: stiff }
    options: { metres_apart: 0.5 }
    devices: { height: { type: motor }, tilt: { type: motor } }
  small:
    driver: simulated
    devices:
      eye: { type: camera, width: 6, height: 4 }
`;

Deno.test("devices", async (t) => {
  await using h5py = scanReader();
  await using site = await makeSite({
    ...RIG,
    "plugins/drivers/table.ts": example("hardware/table.ts"),
    "plugins/guest/script.ts": RIG["plugins/samplescan/script.ts"],
    "config/guest.yml": "permissions: { hardware: [vgap, mu, cryo] }",
    "plugins/samplescan/hold.ts": actor(`await hardware.motor("vgap").move(1); console.log("held"); await sleep(600);`),
  });
  addHardware(site, CONTROLLERS, "staff_only: [bragg, vault]\n");
  let agent = experimenter(await site.serve());
  const blades = async () => [await agent.position("top"), await agent.position("bottom")];

  await t.step("a signal is a number, a text, a truth value or a choice, and is in every file", async () => {
    const item = await agent.play(async ({ hardware, scans }) => {
      await hardware.move({ mode: "16 bunch", lamp: true, filter: "Al_100um" });
      await scans.loopscan({ npoints: 2, countTime: 0, detectors: ["i0", "mode", "lamp", "filter", "samz"] });
      await hardware.signal("filter").set("open");
      return await Promise.all(["mode", "lamp", "filter", "ring"].map((name) => hardware.signal(name).get()));
    });
    assert.deepEqual(item.result, ["16 bunch", true, "open", 200]);
    const { channels: { i0, mode, lamp, filter, samz }, ...file } = await h5py.read(item);
    assert.deepEqual([mode, lamp, filter, samz], [["16 bunch", "16 bunch"], [1, 1], [1, 1], [0, 0]]);
    assertClose(i0, [1.5e8, 1.5e8], 3e6);
    const snapshot = (name) => file[`instrument/positioners_start/${name}`];
    assert.deepEqual(["mode", "filter", "ring", "vgap", "twice"].map(snapshot), ["16 bunch", "Al_100um", 200, 2, 2]);
  });

  await t.step("a value that does not fit is refused, with the reason", async () => {
    for (
      const [name, value, reason] of [
        ["cryo", 501, /its limits are 4 K to 500 K/],
        ["cryo", "warm", /not a number/],
        ["filter", "Al", /Al_100um/],
        ["lamp", 3, /true or false/],
        ["polled", 2, /can only be read/],
        ["twice", 2, /can only be read/],
      ]
    ) {
      const { status, body } = await agent.call("PUT", `/hardware/${name}`, { property: "value", value });
      assert.equal(status, 400, name);
      assert.match(body.error, reason);
    }
  });

  await t.step("values are live, and a signal that is pushed is not polled", async () => {
    await using socket = socketClient(agent.url);
    await socket.connect(agent.token, ["/hardware"]);
    const before = await agent.rig("look", "reads");
    for (const value of [5, 6]) {
      await Promise.all(["pushed", "polled"].map((name) => agent.rig("become", name, value)));
      for (const [name, wanted] of [["pushed", value], ["polled", value], ["twice", 2 * value]]) {
        await socket.hears("/hardware", "change", ({ id, data }) => id === name && data.value === wanted);
      }
    }
    assert.equal((await agent.rig("look", "reads")).pushed, before.pushed);
    await agent.rig("become", "pushed", "lost");
    assert.match(await agent.offline("twice"), /pushed is offline/);
    await agent.rig("become", "pushed", 1);
    await agent.online("pushed", "twice");
  });

  await t.step("a calculation whose inputs stand still follows an edit of its code", async () => {
    const code = await site.eject("plugins/drivers/slits.ts");
    const gap = () => agent.position("vgap");
    const before = await gap();
    site.write("plugins/drivers/slits.ts", "const = ;");
    assert.match(await agent.offline("vgap"), /slits\.ts:1/);
    site.write("plugins/drivers/slits.ts", code);
    await agent.online("vgap", "spread");
    assert.equal(await gap(), before);
  });

  await t.step("a set waits for the tolerance and the settling time, and `until` for a condition", async () => {
    const { result } = await agent.play(async ({ hardware }) => {
      await hardware.signal("cryo").set(275);
      const began = performance.now();
      await hardware.signal("oven").set(30);
      const seconds = (performance.now() - began) / 1000;
      const waiting = hardware.signal("pushed").until({ above: 8 }).then(() => hardware.signal("pushed").get());
      for (const value of [8, 9]) await hardware.call("rig", "become", "pushed", value);
      return [await hardware.signal("cryo").get(), seconds, await waiting];
    });
    assertNear(result[0], 275, 0.1);
    assert.deepEqual([result[1] >= 0.29, result[2]], [true, 9]);
    await agent.fails(/ring is still 200 after 0.05 s/, ({ hardware }) => {
      return hardware.signal("ring").until({ below: 1, timeout: 0.05 });
    });
  });

  await t.step("a signal can be a scan's axis", async () => {
    const range = { motor: "cryo", start: 275, stop: 279, intervals: 2, count_time: 0 };
    const { channels } = await h5py.read(await agent.finish("samplescan/ascan", range));
    assertClose(channels.cryo, [275, 277, 279], 0.1);
    assert.equal((await agent.device("cryo")).locked, null);
  });

  await t.step("targets that share real motors are one move, and calculations nest", async () => {
    // Either of these alone would take a blade past its limit.
    await agent.play(({ hardware }) => hardware.move({ vgap: 0.2, voffset: 1.8 }));
    assertClose(await blades(), [1.9, 1.7]);
    await agent.play(({ hardware }) => hardware.move({ vgap: 3, voffset: 0 }));
    await agent.order("spread", "move", 1);
    assertClose([...await blades(), await agent.position("arm")], [1, -1, 1]);
    const { status, body } = await agent.order("spread", "move", 5.5);
    assert.deepEqual([status, await agent.position("arm")], [400, 1]);
    assert.match(body.error, /For spread: (top|bottom) cannot move to -?2.125 mm/);
    await agent.fails(/top would have to go to/, ({ hardware }) => hardware.move({ top: 0.3, vgap: 1 }));
    assert.match((await agent.order("energy", "move", 100)).body.error, /reflects nothing below 1977/);
    assertClose(await blades(), [1, -1]);
  });

  await t.step("a calculation of one's own moves motors of two controllers", async () => {
    await agent.play(({ hardware }) => hardware.move({ height: 0.5, tilt: -2 }));
    assertClose([await agent.position("samx"), await agent.position("stiff")], [0, 1]);
    assert.equal((await agent.properties("tilt")).unit, "mrad");
  });

  await t.step("regions of a spectrum or a frame, and arithmetic on those", async () => {
    const detectors = ["xrf", "metals", "eye", "patch", "brightest"];
    const { channels } = await h5py.read(await agent.finish("samplescan/loopscan", { npoints: 1, detectors }));
    const sum = (values) => values.reduce((a, b) => a + b);
    const { mca1: [spectrum], eye: [frame], fe_ka: [iron], cu_ka: [copper] } = channels;
    assert.equal(iron, sum(spectrum.slice(310, 331)));
    assert.deepEqual(channels.metals, [(iron + copper) / 200]);
    assert.deepEqual(channels.patch, [sum(frame.slice(1, 3).flatMap((row) => row.slice(0, 4)))]);
    assert.deepEqual(channels.brightest, [Math.max(...frame.flat())]);
  });

  await t.step("whoever moves a calculated motor owns the real ones, and a stop of one ends its owner", async () => {
    const uid = await agent.start("samplescan/hold");
    await agent.printed(uid, "held");
    for (const [name, action] of [["top", "move"], ["voffset", "move"], ["bottom", "set_position"]]) {
      const { status, body } = await agent.order(name, action, 0.1);
      assert.deepEqual([status, /in use by the actor samplescan\/hold/.test(body.error)], [409, true]);
    }
    await agent.order("bottom", "stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    await agent.order("vgap", "move", 2);
  });

  await t.step("a plugin needs a grant for the device that it names, and for no other", async () => {
    const guest = (body) => agent.run("guest/script", playing(body));
    const allowed = await guest(({ scans }) =>
      scans.dscan({ motor: "vgap", start: 0, stop: -1, intervals: 1, countTime: 0, detectors: ["mu", "cryo"] })
    );
    assert.equal(allowed.error, null);
    const { result } = await guest(async ({ hardware, scans }) => {
      const line = { motor: "vgap", start: 1, stop: 2, intervals: 2, countTime: 0.1 };
      const tries = await Promise.allSettled([
        hardware.motor("top").move(1),
        hardware.motor("top").setPosition(0),
        hardware.motor("top").home(),
        hardware.signal("ring").get(),
        hardware.signal("ring").set(0),
        hardware.signal("ring").until({ above: 0 }),
        scans.ct({ countTime: 0, detectors: ["xas"] }),
        scans.ct({ countTime: 0 }),
        scans.flyscan({ ...line, detectors: ["i0"] }),
        scans.custom({ channels: {}, detectors: ["ring"] }, () => {}),
      ]);
      return tries.map(({ reason }) => reason?.message);
    });
    for (const message of result) assert.match(message, /config\/guest.yml/);
  });

  await t.step("groups of detectors, the default one, and detectors that start together", async () => {
    await agent.rig("look", "log");
    const { result } = await agent.play(async ({ scans }) => {
      const namesOf = async (detectors) =>
        (await scans.ct({ countTime: 0.01, detectors })).channels.slice(2).map(({ name }) => name);
      return [await namesOf(undefined), await namesOf(["xas", "i0"]), await namesOf(["gate1", "gate2"])];
    });
    assert.deepEqual(result, [["diode1", "diode2"], ["i0", "it", "mu"], ["gate1", "gate2"]]);
    const counting = (await agent.rig("look", "log")).filter((line) => !/prepared|finished/.test(line));
    assert.deepEqual(counting, ["gate1,gate2 started for 0.01", "gate1 read", "gate2 read"]);
  });

  await t.step("a velocity holds for one move, also one that is stopped; and homing", async () => {
    await agent.post("/hardware/samz", { function: "move", value: 40, velocity: 0.5 });
    await agent.when("samz", ({ properties }) => properties.velocity === 0.5 && properties.position > 0);
    await agent.order("samz", "stop");
    await agent.when("samz", ({ properties, locked }) => properties.velocity === 25 && !locked);
    await agent.play(({ hardware }) => hardware.motor("samz").home());
    assert.equal(await agent.position("samz"), 0);
    await agent.fails(/arm cannot be homed/, ({ hardware }) => hardware.motor("arm").home());
    await agent.fails(/velocity of stiff cannot be set/, ({ hardware }) => {
      return hardware.motor("stiff").move(1, { velocity: 1 });
    });
  });

  await t.step("only staff change a staff-only device, or one that is calculated from it", async () => {
    const user = experimenter(await agent.login("visitor", { proposal: "hg123" }));
    await agent.delete("/session/current/control");
    await user.takeBaton();
    assert.equal((await user.device("energy")).require_staff, true);
    for (
      const [name, action] of [["bragg", "move"], ["energy", "rmove"], ["bragg", "home"], ["bragg", "set_position"]]
    ) {
      assert.equal((await user.order(name, action, 16)).status, 403, `${action} ${name}`);
    }
    for (const [name, property] of [["vault", "value"], ["bragg", "offset"]]) {
      assert.equal((await user.call("PUT", `/hardware/${name}`, { property, value: 1 })).status, 403);
    }
    const refused = await user.run("samplescan/xafs");
    assert.match(refused.error, /Only staff may use bragg/);
    assert.deepEqual(refused.scans, []);
    await user.finish("samplescan/ct", { count_time: 0, detectors: ["energy", "vault", "i0"] });
    assert.equal((await user.order("energy", "stop")).status, 200);
    await user.delete("/session/current/control");
    await agent.takeBaton();
  });

  await t.step("an offset and a sign outlive the agent, the limits follow, and the dial is recorded", async () => {
    await agent.stop();
    agent = experimenter(await site.serve({ process: true }));
    await agent.play(async ({ hardware }) => {
      await hardware.move({ samy: 10, arm: 4 });
      await hardware.motor("samy").setOffset({ sign: -1 });
      await hardware.motor("samy").setPosition(2);
      await hardware.motor("arm").setPosition(0);
    });
    assert.deepEqual((await agent.rig("look", "motors")).arm.shift, -4);
    assert.deepEqual((await agent.properties("arm")).limits, [-9, 6]);
    await agent.fails(/vgap is calculated.*top or bottom/, ({ hardware }) => hardware.motor("vgap").setPosition(0));
    await agent.kill();
    agent = experimenter(await site.serve());
    await until(async () => (await agent.device("samy")).online);
    const { offset, sign, limits } = await agent.properties("samy");
    assert.deepEqual([offset, sign, limits], [12, -1, [-38, 62]]);
    const range = { motor: "samy", start: 12, stop: 11, intervals: 1, count_time: 0 };
    const { channels, ...file } = await h5py.read(await agent.finish("samplescan/ascan", range));
    assert.deepEqual(channels.samy, [12, 11]);
    assert.deepEqual([file["instrument/positioners_end/samy"], file["instrument/positioners_dial_end/samy"]], [11, 1]);
  });
});

Deno.test("check names each mistake in a calculation", async () => {
  await using site = await makeSite();
  addHardware(
    site,
    `  a: { driver: arithmetic, inputs: { x: i0 }, options: { formulas: { f: x / y } }, devices: { f: { type: counter } } }
  b: { driver: slits, inputs: { high: top }, devices: { g: { type: motor, output: gap } } }
  c: { driver: slits, inputs: { high: top, low: bottom }, devices: { width: { type: motor } } }
`,
  );
  const { code, stdout, stderr } = await site.gimlet("check");
  assert.notEqual(code, 0);
  for (const mistake of [/y is not among the inputs/, /Name the device that is its low/, /no output "width"/]) {
    assert.match(stdout + stderr, mistake);
  }
});
