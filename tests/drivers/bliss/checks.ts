// What the driver must do with a session, be it the real one or the stand-in.
import assert from "node:assert/strict";
import bliss from "../../../plugins/drivers/bliss.ts";
import { assertClose } from "../../hardware/support.ts";
import { seeded, until } from "../../support/basics.ts";
import { example } from "../../support/site.ts";
import { loadDriver, NEVER } from "../direct.ts";

export const connectorOf = (port, more) => loadDriver(bliss, { host: "127.0.0.1", port, timeout: 60, ...more });

export const blissController = (port) =>
  example("hardware/bliss.yml").replace("controllers:\n", "").replaceAll("5000", port);

/** The documented example, for the contract. */
export function rigOf(port, { start, kill }) {
  return {
    controller: blissController(port),
    motor: "sx",
    limits: [-10, 10],
    counter: "i0",
    mca: "spectrum",
    shutter: "safshut",
    number: "wheel_speed",
    choice: { name: "filters", choices: ["Al_100um", "open"] },
    server: {
      start,
      kill,
      refused: new RegExp(`Cannot connect to 127.0.0.1:${port}: Connection refused`),
      lost: /was lost|Cannot connect/,
    },
  };
}

/** Calls a command as Gimlet does, and gathers what it tells. */
export function calling(device, name, ...args) {
  const aborter = new AbortController();
  const call = { printed: "", scans: [], abort: () => aborter.abort(new Error("Aborted.")) };
  const context = {
    signal: aborter.signal,
    print: (text) => call.printed += text,
    startedScan: (key) => call.scans.push(key),
  };
  call.result = device.commands[name](args, context);
  return call;
}

async function checkProbe(t, port) {
  await t.step("a probe lists the session's devices, and registers nothing", async () => {
    const { options, net, devices } = await bliss.probe(`http://127.0.0.1:${port}/api`, { timeout: "60" });
    assert.deepEqual([options, net], [{ host: "127.0.0.1", port, session: "demo" }, [`127.0.0.1:${port}`]]);
    const { sx, height, safshut, filters, i0, spectrum } = devices;
    assert.deepEqual([sx, height], [{ type: "motor" }, { type: "motor", object: "sy" }]);
    assert.deepEqual(
      [safshut, filters, i0, spectrum],
      ["shutter", "signal", "counter", "mca"].map((type) => ({ type })),
    );
    assert.deepEqual((await (await fetch(`http://127.0.0.1:${port}/api/object`)).json()).results, []);
    const connect = await connectorOf(port);
    for (const [name, { type, ...settings }] of Object.entries(devices)) {
      const device = await connect(type, settings, name);
      await (device.read ?? device.check)();
    }
  });
}

async function checkMovers(t, port, connect) {
  const someoneElse = await connectorOf(port);
  const sx = await connect("motor", {}, "sx");

  await t.step("a move fails if BLISS refuses it, or someone stops it", async () => {
    await assert.rejects(sx.move(11, NEVER), /BLISS says: ValueError: sx: move to .* would exceed high limit/);
    await sx.setVelocity(0.05);
    const stopped = assert.rejects(
      sx.move(9, NEVER),
      /stopped or sent elsewhere in BLISS: it is at [\d.]+, and not at 9/,
    );
    await until(async () => (await sx.read()).position > 0);
    await (await someoneElse("motor", {}, "sx")).stop();
    await stopped;
    await sx.setVelocity(4);
    await sx.move(0, NEVER);
  });

  await t.step("an axis has its backlash and its tolerance", async () => {
    const { backlash, tolerance } = await (await connect("motor", {}, "play")).read();
    assert.deepEqual([backlash, tolerance, (await sx.read()).backlash], [-0.25, 1e-4, undefined]);
  });

  await t.step("a coarse axis arrives at its nearest step, is given a position, and homes", async () => {
    const sy = await connect("motor", {}, "sy");
    await sy.move(0.33, NEVER);
    const { position, limits } = await sy.read();
    assert.deepEqual([position, limits], [0.3, [-Infinity, Infinity]]);
    const exact = await connect("motor", { tolerance: 0.01 }, "sy");
    await assert.rejects(exact.move(0.44, NEVER), /came to rest at 0.4, and not at 0.44 ± 0.01/);
    await sy.setPosition(5);
    const renamed = await sy.read();
    assertClose([renamed.position, renamed.dial], [5, 0.4]);
    await sy.home(NEVER);
    assertClose([(await sy.read()).dial], [1]);
  });

  await t.step("a multiposition is a signal with choices, which an abort stops", async () => {
    const filters = await connect("signal", {}, "filters");
    assert.deepEqual(filters.choices, ["open", "Al_100um", "far"]);
    await filters.set("Al_100um", NEVER);
    assert.equal((await filters.read()).value, "Al_100um");
    const aborter = new AbortController();
    const aborted = assert.rejects(filters.set("far", aborter.signal), /Aborted/);
    await until(async () => (await filters.read()).value === "unknown");
    aborter.abort(new Error("Aborted."));
    await aborted;
    assert.equal((await (await connect("motor", {}, "wheel")).read()).moving, false);
    assert.deepEqual(await filters.read(), { value: "unknown", alarm: "It is at none of its positions." });
    await filters.set("open", NEVER);
  });

  await t.step("a property is a signal", async () => {
    const speed = await connect("signal", { property: "velocity", set_property: "velocity" }, "wheel");
    await speed.set(5, NEVER);
    assert.equal(await speed.read(), 5);
    await assert.rejects(speed.set("fast", NEVER), /BLISS says: Input should be a valid number/);
    await assert.rejects(
      (await connect("signal", { property: "speed" }, "wheel")).read(),
      /wheel has no speed.*velocity/,
    );
  });
}

async function checkSlits(t, port) {
  const connect = await connectorOf(port);
  const axes = [await connect("motor", {}, "vgap"), await connect("motor", {}, "voffset")];
  const read = () => Promise.all(axes.map((axis) => axis.read()));
  const positions = async () => (await read()).map(({ position }) => position);
  await read();

  await t.step("a slit's gap and offset arrive together, also if one of the two comes late", async () => {
    await Promise.all([axes[0].move(1, NEVER), axes[1].move(0.2, NEVER)]);
    assertClose(await positions(), [1, 0.2]);
    const first = axes[0].move(24, NEVER);
    await until(async () => (await positions())[0] > 1.1);
    const late = axes[1].move(0.4, NEVER);
    await first;
    assertClose(await positions(), [24, 0.4]);
    await late;
  });

  await t.step("they are on their way at the same time, and a stop of one ends both", async () => {
    const ended = Promise.all(
      [26, 900].map((target, index) => assert.rejects(axes[index].move(target, NEVER), /It was stopped/)),
    );
    await until(async () => (await positions())[1] > 0.5);
    await axes[1].stop();
    await ended;
    assert.deepEqual((await read()).map(({ moving }) => moving), [false, false]);
    await Promise.all(axes.map((axis) => axis.move(0, NEVER)));
  });
}

async function checkCommands(t, connect) {
  const functions = ["align", "ascan", "echo", "wait_for_beam", "profile", "nothing"];
  const session = await connect("commands", { functions, objects: ["sx", "diode"] });

  await t.step("a function gives its result, its output and its own scans", async () => {
    assert.deepEqual(Object.keys(session.commands), functions);
    const other = calling(session, "wait_for_beam");
    const aborted = assert.rejects(other.result, /Aborted/);
    await until(() => other.scans.length);
    const call = calling(session, "align", { object: "sx" });
    assert.deepEqual(await call.result, { centre: 0.05, width: NaN });
    assert.match(call.printed, /^Aligning sx\n(.*\n)*Aligned\n$/);
    assert.equal(new Set(call.scans).size, 2);
    assert.match(call.scans.join(" "), /^esrf:scan:\w{26} esrf:scan:\w{26}$/);
    other.abort();
    await aborted;
    assert.deepEqual([other.scans.length, call.scans.includes(other.scans[0])], [1, false]);
    assert.match(other.printed, /Tidied up\n$/);
    assert.doesNotMatch(other.printed, /Align/);
    const scan = calling(session, "ascan", { object: "sx" }, 0, 0.1, 1, 0.01, { object: "diode" }, {
      kwargs: { save: false },
    });
    assert.deepEqual([(await scan.result).scan], scan.scans);
  });

  await t.step("arguments come back as they were sent", async () => {
    const random = seeded(11);
    const leaves = [NaN, Infinity, -Infinity, null, true, "NaN", '"\\', "é\n", -1e-300, 2 ** 53, { object: "sx" }];
    const value = (depth) => {
      const items = depth ? random.list(3, () => value(depth - 1)) : [];
      return random.pick([
        random.pick(leaves),
        items,
        Object.fromEntries(items.map((item, index) => [`k${index}`, item])),
      ]);
    };
    const args = Array.from({ length: 60 }, () => value(3));
    const kwargs = { speed: value(3), save: false };
    assert.deepEqual(await calling(session, "echo", ...args, { kwargs }).result, [args, kwargs]);
  });

  await t.step("a call that fails says why, and no object is passed that is not listed", async () => {
    for (
      const [name, argument, reason] of [
        ["align", 1, /BLISS says: AttributeError: 'int' object has no attribute 'name'/],
        ["nothing", 1, /Function 'nothing' not found in the session/],
        ["profile", { kwargs: {} }, /profile has ended, but BLISS cannot send its result/],
        ["echo", [{ object: "sy" }], /"sy" is not among its objects in hardware.yml/],
        ["echo", { kwargs: { axis: { __type__: "object", name: "sy" } } }, /cannot have __type__/],
      ]
    ) await assert.rejects(calling(session, name, argument).result, reason);
  });
}

async function checkStopInScans(t, port, connect) {
  const sy = await connect("motor", {}, "sy");
  const sx = await connect("motor", {}, "sx");
  const session = await connect("commands", { functions: ["sweep"], objects: ["sy"] });
  const api = (method, path, body) =>
    fetch(`http://127.0.0.1:${port}/api/${path}`, {
      method,
      headers: { "content-type": "application/json" },
      body: body && JSON.stringify(body),
    }).then((response) => response.status === 204 ? null : response.json());
  async function rewind() {
    await sy.setVelocity(100);
    await sy.move(0, NEVER);
    await sy.setVelocity(0.5);
  }
  const inStep = () =>
    until(async () => {
      const { moving, position } = await sy.read();
      return moving && position > 0;
    }, "a step of the scan");

  await t.step("a stop in someone else's scan says that the axis will move again", async () => {
    await rewind();
    const { call_id } = await api("POST", "call", { function: "sweep", args: [{ __type__: "object", name: "sy" }] });
    try {
      await inStep();
      await assert.rejects(sy.stop(), /was stopped, but BLISS's scan "ascan sy .*will move it again.*Ctrl-C/);
      await sx.stop();
      await until(async () => (await sy.read()).position > 1, "the scan to go on");
    } finally {
      await api("DELETE", `call/${call_id}`);
      await until(async () => (await api("GET", `call/${call_id}`)).state !== "running", "the scan to end");
    }
    await sy.stop();
  });

  await t.step("a stop in a scan of Gimlet's own call says so, unless that is being aborted", async () => {
    await rewind();
    const call = calling(session, "sweep", { object: "sy" });
    const aborted = assert.rejects(call.result, /Aborted/);
    try {
      await inStep();
      await assert.rejects(sy.stop(), /will move it again.*Abort the item/);
      await inStep();
      const stopping = sy.stop();
      call.abort();
      await stopping;
    } finally {
      call.abort();
      await aborted;
    }
    assert.equal((await sy.read()).moving, false);
    await sy.setVelocity(100);
  });
}

/** The session must be as it started. */
export async function checkSession(t, port) {
  const connect = await connectorOf(port);
  await checkProbe(t, port);
  await checkMovers(t, port, connect);
  await checkSlits(t, port);

  await t.step("detectors count together", async () => {
    const i0 = await connect("counter", { counter: "bench:i0" }, "monitor");
    const spectrum = await connect("mca", {}, "spectrum");
    assert.deepEqual([i0.data.unit, spectrum.data.shape, i0.trigger === spectrum.trigger], ["mA", [8], true]);
    await i0.trigger.count(0.01, NEVER, ["spectrum", "monitor"]);
    assert.equal(await i0.acquire(600, NEVER), 100);
    assert.deepEqual(await spectrum.acquire(600, NEVER), [100, 101, 102, 103, 104, 105, 106, 107]);
  });

  await t.step("a mistake in hardware.yml is named", async () => {
    const read = async (...device) => (await connect(...device)).read();
    await assert.rejects(read("motor", {}, "sz"), /BLISS says: Object 'sz' doesn't exist in config/);
    await assert.rejects(read("shutter", {}, "sx"), /sx is of the type motor, and not a shutter/);
    await assert.rejects(connect("counter", {}, "i9"), /The session has no counter i9/);
    await assert.rejects(connect("counter", {}, "spectrum"), /has the shape \[8\] in BLISS. Make it an mca/);
    const elsewhere = await connectorOf(port, { session: "optics" });
    await assert.rejects((await elsewhere("motor", {}, "sx")).read(), /serves the session demo, and not optics/);
    await assert.rejects((await elsewhere("shutter", {}, "safshut")).set(true, NEVER), /and not optics/);
  });

  await checkCommands(t, connect);
  await checkStopInScans(t, port, connect);
}
