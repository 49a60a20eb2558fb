// The documented example, through a real agent.
import assert from "node:assert/strict";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { example, makeSite, useLeanSites } from "../../support/site.ts";
import { shipped } from "../../../core/base/self.ts";
import { controllerOf, makeProcess, startDatabase } from "./rig.ts";

useLeanSites();

Deno.test("the page on Tango shows its examples as they are", () => {
  const page = Deno.readTextFileSync(shipped("docs/drivers/tango.md"));
  for (const name of ["tango", "tango-sardana"]) assert.ok(page.includes(example(`hardware/${name}.yml`)), name);
});

Deno.test("a Tango beamline", async (t) => {
  await using database = await startDatabase();
  await using server = await makeProcess("beamline.py", database.port).start();
  const more = `      i0: { type: counter, device: id00/card/1, attribute: Counts, index: 0, start_command: Start }
      it: { type: counter, device: id00/card/1, attribute: Counts, index: 1, start_command: Start, count_time_attribute: Gate }
      rows: { type: mca, device: id00/scaler/1, attribute: Gates, channels: 2, start_command: Start, count_time_attribute: Gate, dead_time: 0.01, buffer: { attribute: Rows, points_attribute: Points } }
      chi: { type: motor, device: id00/motor/chi, commands: [Block], command_timeout: 600 }
      roby: { type: motor, device: id00/bliss_demo/roby }
  narrow:
    driver: tango
    options: { host: "${database.host}" }
    permissions: { net: ["${database.host}"] }
    devices: { ungranted: { type: motor, device: theta } }
`;
  await using site = await makeSite({
    "config/hardware.yml": hardwareYml(controllerOf("tango", database), more),
    "config/app.yml": "beamline: id00",
    ...SCRIPT,
  });
  const agent = withDevices(await site.serve());
  await agent.online(
    ..."theta gap current spectrum eiger safety front_end ring cryo gas annealer i0 it chi roby".split(" "),
  );
  /** The serial number, the exposure and theta's place of each frame, as h5py finds them through the scan's file. */
  const framesOf = ({ scans: [{ filename, entry }] }) =>
    server.python(`__import__("h5py").File("${filename}")["${entry}/measurement/eiger"][:, 0, :3]`);

  await t.step("a grant of the database's port alone is found wanting", async () => {
    const complaint = await agent.offline("ungranted");
    assert.match(complaint, /another port at each start, so grant the host without one\..*127\.0\.0\.1:\d+/);
  });

  await t.step("signals are read and set within the server's limits, and commands are called", async () => {
    const seen = await agent.script(`
      await hardware.signal("cryo").set(100);
      await hardware.signal("gas").set("helium");
      await hardware.call("front_end", "Automatic");
      const values = await Promise.all(["ring", "cryo", "gas"].map((name) => hardware.signal(name).get()));
      const refusal = await hardware.signal("cryo").set(4).catch((error) => error.message);
      return [...values, await hardware.call("annealer", "Anneal", 0), refusal];`);
    assert.match(seen.pop(), /80 K.*400 K/);
    assert.deepEqual(seen, [199.5, 100, "helium", "Annealed for 0 s"]);
    await agent.when("front_end", ({ properties }) => properties.state === "OPEN");
  });

  await t.step("a motor takes a velocity for one move, a position, and a search for home", async () => {
    const seen = await agent.script(`const roby = hardware.motor("roby");
      await roby.move(1, { velocity: 20 });
      await roby.setPosition(0.75);
      const set = await roby.position();
      await roby.home();
      return [set, await roby.position()];`);
    assert.deepEqual([...seen, await server.python(`device("id00/bliss_demo/roby").speed`)], [0.75, 0.5, 4]);
  });

  await t.step(
    "a step scan has Lima's frame and one count of the card at each point, and follows a new shape",
    async () => {
      await server.python(`device("id00/sensors/1").channels = 5`);
      const detectors = ["eiger", "i0", "it", "spectrum"];
      const item = await agent.finish("samplescan/ascan", {
        motor: "theta",
        start: 0,
        stop: 0.2,
        intervals: 2,
        count_time: 0.02,
        detectors,
      });
      const saved = await savedScan(item);
      assertClose([...saved["measurement/i0"], ...saved["measurement/it"]], [20, 20, 20, 60, 60, 60]);
      assert.deepEqual([saved["measurement/spectrum#"].shape, await server.python(`device("id00/card/1").starts`)], [[
        3,
        5,
      ], 3]);
      assert.deepEqual(await framesOf(item), [[0, 20, 10_000], [1, 20, 10_100], [2, 20, 10_200]]);
    },
  );

  await t.step("a fly scan has a frame for each bin, in the order in which the motor passed them", async () => {
    const { scans } = await agent.finish("samplescan/script", {
      code:
        `await scans.flyscan({ motor: "theta", start: 1, stop: 0, intervals: 4, countTime: 0.25, detectors: ["eiger"] });`,
    });
    const frames = await framesOf({ scans });
    assert.deepEqual(frames.map(([, exposure]) => exposure), [248, 248, 248, 248]);
    assert.ok(
      frames[0][2] > frames[3][2] && frames.every(([, , place], index) => !index || place <= frames[index - 1][2]),
    );
    assert.equal(await server.python(`device("id00/motor/theta").speed`), 4);
  });

  await t.step("a device's buffers have a point for each bin", async () => {
    const code =
      `await scans.flyscan({ motor: "theta", start: 0, stop: 1, intervals: 4, countTime: 0.25, detectors: ["scaler", "rows"] });`;
    const saved = await savedScan(await agent.finish("samplescan/script", { code }));
    assert.deepEqual(saved["measurement/scaler"], [240, 240, 240, 240]);
    // Each row says where the motor was at the end of its count.
    assertClose(saved["measurement/rows"].map(([, place]) => place), [10_245, 10_495, 10_745, 10_995], 125);
  });

  await t.step("the newest frame is shown during a scan, and an abort keeps the frames so far", async () => {
    const args = { motor: "theta", start: 0, stop: 1, intervals: 5000, count_time: 0.02, detectors: ["eiger"] };
    const uid = await agent.start("samplescan/ascan", args);
    await agent.underWay(uid);
    assert.equal((await agent.call("GET", "/hardware/eiger/frame")).status, 200);
    await until(() => server.python(`device("id00/limaccds/eiger").saved > 2`));
    await agent.post("/queue/kill", { uid });
    const item = await agent.ended(uid);
    assert.equal((await framesOf(item)).length, (await savedScan(item))["measurement/theta"].length);
    assert.equal(await server.python(`device("id00/limaccds/eiger").acq`), "Ready");
  });

  await t.step("with a command hung on the server, a motor stops and a shutter closes", async () => {
    await agent.order("safety", "open");
    await server.python(
      `theta, chi = device("id00/motor/theta"), device("id00/motor/chi"); theta.speed = 0.01; chi.gate.clear()`,
    );
    const uid = await agent.start("samplescan/script", { code: `await hardware.call("chi", "Block");` });
    await until(() => server.python("'blocked' in chi.orders"));
    await agent.post("/hardware/theta", { function: "move", value: 9 });
    await until(() => server.python("theta.moving()"));
    assert.equal((await agent.order("theta", "stop")).status, 200);
    assert.equal((await agent.order("safety", "close")).body.properties.state, "CLOSED");
    assert.equal(await server.python("theta.moving()"), false);
    await server.python("chi.gate.set()");
    await agent.ended(uid);
  });

  await t.step("gimlet probe prints lines that gimlet check accepts", async () => {
    const { code, stdout, stderr } = await site.gimlet("probe", "tango", "id00/*", `host=${database.host}`);
    assert.equal(code, 0, stderr);
    assert.match(stdout, /theta: .*type: motor/s);
    site.write("config/hardware.yml", stdout);
    const checked = await site.gimlet("check");
    assert.doesNotMatch(checked.stdout + checked.stderr, /hardware\.yml:\d/);
  });
});
