import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { makeController, never, startBeamline } from "./rig.ts";

Deno.test("Tango's motors and shutters", async (t) => {
  await using server = await startBeamline();
  using patient = makeController({ timeout: 60 });
  using hasty = makeController({ timeout: 0.7 });
  const connect = (type, device, keys, controller = patient) =>
    controller.connect(type, { device: server.at(device), ...keys });
  await server.python(`theta, chi, roby = map(device, ["id00/motor/theta", "id00/motor/chi", "id00/bliss_demo/roby"])`);
  await server.python(`piezo, safety, front = map(device, ["id00/piezo/1", "id00/bsh/1", "fe/master/id00"])`);
  const theta = await connect("motor", "id00/motor/theta");
  const roby = await connect("motor", "id00/bliss_demo/roby");
  const described = async (motor) => JSON.parse(JSON.stringify(await motor.read()));

  await t.step("a motor of BLISS has its unit, limits and steps, and can be set and homed", async () => {
    const expected = {
      position: 0,
      moving: false,
      limits: [-90, 90],
      unit: "deg",
      velocity: 4,
      acceleration: 100,
      tolerance: 1e-4,
    };
    assert.deepEqual(await described(roby), expected);
    await roby.move(0.12, never);
    assert.equal((await roby.read()).position, 0.1);
    await roby.setVelocity(9);
    await roby.home(never);
    assert.deepEqual(await described(roby), { ...expected, position: 0.5, velocity: 9 });
    await roby.setPosition(-1);
    assert.equal((await roby.read()).position, -1);
  });

  await t.step("a backlash is given in the position's unit and direction", async () => {
    const backlashOf = async (motor) => (await motor.read()).backlash;
    await server.python("roby.backlash = 0.5; roby.sign = -1");
    assert.equal(await backlashOf(roby), 0.5);
    await server.python("roby.on_dial = 'True'");
    assert.equal(await backlashOf(await connect("motor", "id00/bliss_demo/roby")), -0.5);
    await server.python("roby.backlash = 0; roby.sign = 1; roby.on_dial = None; pooled = device('motor/ctrl/1')");

    const pooled = await connect("motor", "motor/ctrl/1");
    assert.deepEqual([await backlashOf(pooled), await server.python("pooled.step_reads")], [undefined, 0]);
    await server.python("pooled.backlash = 50");
    assert.equal(await backlashOf(pooled), 0.25);
    await server.python("pooled.sign = -1");
    assert.equal(await backlashOf(pooled), -0.25);
  });

  await t.step("any other is driven by the attributes and commands that are named", async () => {
    const keys = { attribute: "Gap", move_command: "GoTo", stop_command: "Halt" };
    const piezo = await connect("motor", "id00/piezo/1", {
      ...keys,
      velocity_attribute: "Slew",
      home_command: "Reference",
    });
    await piezo.move(0.3, never);
    assert.deepEqual(await described(piezo), { position: 0.3, moving: false, unit: "µm", velocity: 4 });
    assert.deepEqual([piezo.setVelocity, piezo.setPosition], [undefined, undefined]);
    await piezo.home(never);
    await piezo.stop();
    assert.deepEqual(await server.python("[piezo.end, piezo.orders[-1]]"), [-0.5, "stop"]);
    for (
      const [wrong, complaint] of [
        [{}, /id00\/piezo\/1 has no attribute Position\. It has Gap, Slew, State, Status\./],
        [{ attribute: "Gap" }, /Gap cannot be written\. Give set_attribute or move_command/],
        [{ ...keys, stop_command: undefined }, /no command Stop or Abort.*stop_command/],
        [{ ...keys, attribute: "Status" }, /Status is not a single number/],
      ]
    ) await assert.rejects(connect("motor", "id00/piezo/1", wrong), complaint);
  });

  await t.step("a server that says late that it is moving is waited for", async () => {
    await server.python("theta.late = 0.2");
    await theta.move(0.4, never);
    assert.equal((await theta.read()).position, 0.4);
    await server.python("theta.late = 0");
  });

  await t.step("a move that ends elsewhere fails, and says why", async () => {
    await server.python("roby.switch = -0.5; theta.speed = 0.01; chi.late = 1e9");
    await assert.rejects(roby.move(3, never), /on its high limit switch at -0.5, and not at 3\./);
    await roby.move(-1, never);

    const stopped = assert.rejects(
      theta.move(9, never),
      /came to rest at 0\.\d+, and not at 9 ± 0\.01\. Something stopped/,
    );
    await until(async () => (await theta.read()).position > 0.401);
    await server.python("theta.halt(); theta.speed = 4");
    await stopped;

    const chi = await connect("motor", "id00/motor/chi", {}, hasty);
    await assert.rejects(chi.move(1, never), /did not say that it was moving within 0.7 s\. It is at 0,/);
    await assert.rejects(theta.move(11, never), /theta\/Position: .*above the maximum/);
    const strict = await connect("motor", "id00/bliss_demo/roby", { tolerance: 0.001 });
    await assert.rejects(strict.move(-1.52, never), /at -1.5, and not at -1.52 ± 0.001/);
  });

  await t.step("a fault is shown with the device's words, and nothing moves", async () => {
    await server.python("theta.broken = True; theta.orders.clear()");
    assert.equal((await theta.read()).fault, "id00/motor/theta is in the state FAULT: The drive is too hot.");
    await assert.rejects(theta.move(1, never), /too hot/);
    assert.deepEqual(await server.python("theta.orders"), []);
    await server.python("theta.broken = False");
  });

  await t.step("limits that a client changes are followed, and a velocity that is not taken fails", async () => {
    await server.python(`client = proxy("id00/motor/theta"); config = client.get_attribute_config("Position")`);
    await server.python(`config.max_value = "5"; client.set_attribute_config(config)`);
    await until(async () => String((await theta.read()).limits) === "-8,5");
    await assert.rejects(theta.setVelocity(80), /given the velocity 80, and has 50/);
  });

  await t.step("a stop is offered again to a device that is busy, and others are not held up", async () => {
    await server.python("theta.gate.clear(); theta.orders.clear()");
    const { commands } = await connect("commands", "id00/motor/theta", { commands: ["Block"] });
    const blocked = commands.Block([], { signal: never });
    await until(() => server.python("theta.orders == ['blocked']"));
    const stopping = theta.stop();
    await roby.stop();
    // The server turns callers away in the order in which they came.
    await assert.rejects(theta.setPosition(0), /API_CommandTimedOut/);
    await server.python("theta.gate.set()");
    await Promise.all([blocked, stopping]);
    assert.deepEqual(await server.python("theta.orders"), ["blocked", "stop"]);
  });

  const safety = await connect("shutter", "id00/bsh/1");

  await t.step("a safety shutter is waited for through odd states, and takes an order twice", async () => {
    await server.python("safety.on_the_way = tango.DevState.UNKNOWN");
    for (const open of [true, true, false, false]) {
      await safety.set(open, never);
      assert.equal(await safety.read(), open ? "OPEN" : "CLOSED");
    }
  });

  await t.step("one that is opening is closed as soon as it allows that", async () => {
    await server.python("safety.on_the_way = tango.DevState.MOVING; safety.arrival.clear(); safety.orders.clear()");
    const abort = new AbortController();
    const opening = assert.rejects(safety.set(true, abort.signal));
    await until(async () => await safety.read() === "MOVING");
    abort.abort();
    const closing = safety.set(false, never);
    await until(() => server.python("'Close' in safety.orders"));
    await server.python("safety.arrival.set()");
    await Promise.all([opening, closing]);
    assert.equal(await safety.read(), "CLOSED");
  });

  await t.step("without permission it is closed and cannot open; at fault it is neither", async () => {
    await server.python("safety.set_state(tango.DevState.DISABLE)");
    await safety.set(false, never);
    await assert.rejects(
      safety.set(true, never),
      /Open is not allowed.* in the state DISABLE: The hutch is not searched\./,
    );
    await server.python("safety.set_state(tango.DevState.FAULT)");
    assert.equal(await safety.read(), "FAULT");
    await assert.rejects(safety.set(false, never), /in the state FAULT/);
    await server.python("safety.Reset(); safety.on_the_way = tango.DevState.FAULT; safety.arrival.clear()");
    await assert.rejects((await connect("shutter", "id00/bsh/1", {}, hasty)).set(true, never), /in the state FAULT/);
  });

  await t.step("a front end is open or closed in its automatic mode too", async () => {
    const front = await connect("shutter", "fe/master/id00", { commands: ["Automatic", "Manual"] });
    await front.commands.Automatic([], { signal: never });
    assert.equal(await front.read(), "OPEN");
    await server.python("front.set_state(tango.DevState.STANDBY)");
    assert.equal(await front.read(), "CLOSED");
  });

  await t.step("a front end that is disabled may be open, unless hardware.yml says that it is not", async () => {
    await server.python("front.set_state(tango.DevState.DISABLE)");
    const front = await connect("shutter", "fe/master/id00");
    assert.deepEqual(await front.read(), "FAULT");
    await assert.rejects(front.set(false, never), /in the state DISABLE.*list DISABLE in closed_states/);
    await server.python("safety.set_state(tango.DevState.DISABLE)");
    const known = await connect("shutter", "fe/master/id00", { closed_states: ["CLOSE", "DISABLE"] });
    assert.deepEqual([await known.read(), await safety.read()], ["CLOSED", "CLOSED"]);
  });

  await t.step("a shutter can be an attribute", async () => {
    const valve = await connect("shutter", "id00/valve/1", {
      attribute: "Blade",
      open_value: "Free",
      closed_value: "Shut",
    });
    await valve.set(true, never);
    assert.deepEqual([await valve.read(), await server.python(`device("id00/valve/1").position`)], ["OPEN", 2]);
    await server.python(`device("id00/valve/1").position = 1`);
    assert.equal(await valve.read(), "FAULT");
    await valve.set(false, never);
    assert.equal(await valve.read(), "CLOSED");
  });
});
