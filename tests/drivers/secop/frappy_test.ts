// The driver with a real frappy node.
import assert from "node:assert/strict";
import secop from "../../../plugins/drivers/secop.ts";
import { hardwareYml, SCRIPT, withDevices } from "../../hardware/support.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { example, makeSite, useLeanSites } from "../../support/site.ts";
import { checkContract } from "../contract.ts";
import { loadDriver, NEVER } from "../direct.ts";
import { isolated, isolatedTest } from "../epics/support.ts";
import { freePort } from "../../support/ports.ts";

useLeanSites();

/** frappy binds every interface and broadcasts, so it gets a network of its own. */
function makeNode() {
  const [port, folder] = [freePort(), tempFolder()];
  const node = isolated(() => [`tcp:${port}`, "drivers/secop/frappy_node.py", port, folder.path]);
  return Object.assign(node, {
    port,
    controller: example("hardware/secop.yml").replace("controllers:\n", "").replaceAll("10767", port),
    [Symbol.asyncDispose]: () => node.kill().finally(() => folder[Symbol.dispose]()),
  });
}

isolatedTest("the SECoP driver keeps the contract with frappy", async (t) => {
  await using node = makeNode();
  await checkContract(t, {
    controller: node.controller,
    ...{ motor: "lift", limits: [-10, 10], counter: "level", number: "ramp" },
    choice: { name: "valve", choices: ["open", "shut"] },
    server: {
      ...{ start: node.start, kill: node.kill },
      refused: new RegExp(`Cannot connect to 127.0.0.1:${node.port}: Connection refused`),
      lost: /was lost|Cannot connect/,
    },
  });
});

isolatedTest("frappy through an agent", async (t) => {
  await using node = makeNode();
  await node.start();
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(node.controller), ...SCRIPT });
  const agent = withDevices(await site.serve());

  await t.step("Stop ends the ramp of frappy's cryostat, whose temperature is pushed", async () => {
    const { properties } = await agent.when("temperature", ({ properties }) => properties.value !== null);
    assert.equal(properties.unit, "K");
    await agent.when("temperature", (now) => now.properties.value !== properties.value);
    const uid = await agent.start("samplescan/script", { code: 'await hardware.signal("temperature").set(300);' });
    await until(async () => await node.order("get", "cryo", "target") === 300);
    await agent.post("/stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.ok(await node.order("get", "cryo", "target") < 50);
    await agent.put("/queue", { state: false });
  });

  await t.step("an actor calls a listed command, with its choices and scales", async () => {
    assert.deepEqual((await agent.device("lift_commands")).properties.commands, ["park"]);
    const code = 'return await hardware.call("lift_commands", "park", { side: "low", by: 0.3 });';
    assert.equal(await agent.script(code), -0.3);
  });

  await t.step("gimlet probe prints its modules", async () => {
    const { code, stdout } = await site.gimlet("probe", "secop", `127.0.0.1:${node.port}`);
    assert.equal(code, 0);
    assert.match(stdout, /equipment_id: cryo.example.org.*cryo:\s*\{?\s*type: signal/s);
  });
});

isolatedTest("frappy's modules", async (t) => {
  await using node = makeNode();
  await node.start();
  const connect = await loadDriver(secop, { host: "127.0.0.1", port: node.port, timeout: 60 });
  const lift = await connect("motor", { velocity_parameter: "speed" }, "lift");

  await t.step("a probe gives devices that all connect", async () => {
    const { options, devices } = await secop.probe(`tcp://127.0.0.1:${node.port}`, { timeout: "60" });
    assert.deepEqual(options, { host: "127.0.0.1", port: node.port, equipment_id: "cryo.example.org" });
    assert.deepEqual(Object.keys(devices), ["cryo", "lift", "magnet", "valve", "level"]);
    for (const [name, { type, ...settings }] of Object.entries(devices)) {
      assert.equal((await (await connect(type, settings, name)).read()).fault, undefined);
    }
  });

  await t.step("a move fails if it is refused, stopped at the node, or ends in error or elsewhere", async () => {
    await assert.rejects(lift.move(11, NEVER), /The node says: RangeError/);
    await lift.setVelocity(0.01);
    const stopped = assert.rejects(lift.move(9, NEVER), /stopped or sent elsewhere at the node: .* and not 9/);
    await until(async () => (await lift.read()).moving);
    await node.order("stop", "lift");
    await stopped;
    await lift.setVelocity(100);
    await node.order("set", "lift", "ending", [400, "jammed"]);
    await assert.rejects(lift.move(1, NEVER), /in error, with the status 400 \(jammed\)/);
    assert.match((await lift.read()).fault, /jammed/);
    await node.order("set", "lift", "ending", [100, ""]);
    await node.order("set", "lift", "miss", 0.5);
    const exact = await connect("motor", { tolerance: 0.1 }, "lift");
    await assert.rejects(exact.move(2, NEVER), /came to rest at 2.5, and not at 2 ± 0.1/);
    await node.order("set", "lift", "miss", 0);
  });

  await t.step("a module that is finalizing has arrived", async () => {
    await node.order("set", "lift", "ending", [390, "settling"]);
    await lift.move(0, NEVER);
    const { position, moving, fault } = await lift.read();
    assert.deepEqual([position, moving, fault], [0, false, undefined]);
  });

  await t.step("a scaled module with `go` is started, and waited for", async () => {
    const magnet = await connect("signal", {}, "magnet");
    assert.deepEqual([magnet.unit, magnet.limits], ["T", [-7, 7]]);
    await magnet.set(1.234, NEVER);
    assert.deepEqual([(await magnet.read()).value, await node.order("get", "magnet", "value")], [1.23, 1.23]);
  });

  await t.step("a choice fails if it cannot be set, or is not reached", async () => {
    const valve = await connect("signal", {}, "valve");
    assert.deepEqual(valve.choices, ["shut", "open", "between"]);
    await assert.rejects(valve.set("between", NEVER), /It takes shut, open, and not between/);
    await node.order("set", "valve", "sticks", true);
    await assert.rejects(valve.set("open", NEVER), /came to rest at between, and not at open/);
  });

  await t.step("texts, truth values and constants are signals, and a ramp is per minute", async () => {
    for (const [parameter, value] of [["label", "two  spaces, é"], ["_filling", true]]) {
      const signal = await connect("signal", { parameter }, "level");
      await signal.set(value, NEVER);
      assert.equal((await signal.read()).value, value);
    }
    const volume = await connect("signal", { parameter: "volume" }, "level");
    assert.deepEqual([(await volume.read()).value, volume.set], [25, undefined]);
    const cryo = await connect("motor", { velocity_parameter: "ramp" }, "cryo");
    await cryo.setVelocity(0.5);
    assert.deepEqual([(await cryo.read()).velocity, await node.order("get", "cryo", "ramp")], [0.5, 30]);
  });

  await t.step("a warning, a disabled module and a failed reading are pushed, and fail a count", async () => {
    const [level, counter] = [await connect("signal", {}, "level"), await connect("counter", {}, "level")];
    const pushed = [];
    level.watch((update) => pushed.push(update));
    await until(() => pushed.at(-1)?.value === 100);
    await node.order("set", "level", "status", [200, "low"]);
    await until(() => /200 \(low\)/.test(pushed.at(-1).alarm));
    assert.equal(await counter.acquire(0, NEVER), 100);
    await node.order("set", "level", "status", [0, ""]);
    await until(() => /disabled/.test(pushed.at(-1).fault));
    await assert.rejects(counter.acquire(0, NEVER), /disabled/);
    await node.order("set", "level", "status", [100, ""]);
    await node.order("set", "level", "broken", true);
    await node.order("poll", "level");
    await until(() => /HardwareError.*unplugged/.test(pushed.at(-1).fault));
    assert.deepEqual([pushed.at(-1).value, (await level.read()).value], [NaN, NaN]);
    await assert.rejects(counter.acquire(0, NEVER), /unplugged/);
    level.close();
  });

  await t.step("a mistake in hardware.yml is named", async () => {
    await assert.rejects(connect("signal", {}, "oven"), /no module oven. It has: cryo, lift/);
    await assert.rejects(connect("signal", { parameter: "rate" }, "lift"), /lift has no parameter rate.* speed/);
    await assert.rejects(connect("signal", { parameter: "status" }, "lift"), /is of the type tuple/);
    await assert.rejects(connect("motor", {}, "level"), /level is no Drivable.*Make it a signal/);
    await assert.rejects(connect("counter", {}, "valve"), /is of the type enum. This device needs a number/);
    await assert.rejects(connect("commands", { commands: ["fly"] }, "lift"), /no command fly. It has: stop, park/);
    const other = await loadDriver(secop, { host: "127.0.0.1", port: node.port, equipment_id: "oven", timeout: 60 });
    await assert.rejects(other("signal", {}, "cryo"), /is the node cryo.example.org, and not oven/);
  });

  await t.step("a move fails when the node is lost", async () => {
    await lift.setVelocity(0.01);
    const lost = assert.rejects(lift.move(9, NEVER), /The node was lost/);
    await until(async () => (await lift.read()).moving);
    await node.kill();
    await lost;
  });
});
