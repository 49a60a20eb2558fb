import assert from "node:assert/strict";
import tango from "../../../plugins/drivers/tango.ts";
import { makeRelay, textOf } from "./relay.ts";
import { makeController, makeProcess, startBeamline, startDatabase } from "./rig.ts";

Deno.test("probing Tango through its database", async (t) => {
  await using database = await startDatabase();
  await using _server = await makeProcess("beamline.py", database.port).start();
  const options = { host: database.host, timeout: 60 };
  const probe = (address) => tango.probe(address, options);

  await t.step("a motor is named by its alias, and needs the grant of its host", async () => {
    const devices = { theta: { type: "motor", device: "id00/motor/theta" } };
    assert.deepEqual(await probe("id00/motor/theta"), { options, net: ["127.0.0.1"], devices, notes: [] });
  });

  await t.step("an attribute is one device, which nobody may set until the operator says so", async () => {
    const device = `tango://${database.host}/id00/cryo/1`;
    const { devices } = await tango.probe(`${device}/Setpoint`, {});
    assert.deepEqual(devices, { cryo_1_Setpoint: { type: "signal", device, attribute: "Setpoint", read_only: true } });
  });

  await t.step("a name with * gives every device, and each of them connects", async () => {
    const { devices, notes } = await probe("id00/*");
    const typesOf = (...names) => names.map((name) => devices[name].type);
    assert.deepEqual(typesOf("roby", "eiger", "bsh_1", "sensors_1_Spectrum"), ["motor", "camera", "shutter", "mca"]);
    assert.match(notes.join("\n"), /sensors\/1\/Names is left out: it is a spectrum of the type string/);
    assert.match(notes.join("\n"), /cryo\/1 has commands, .*: Anneal, Heat, Hold\./);
    using controller = makeController(options);
    for (const { type, ...keys } of Object.values(devices)) await controller.connect(type, keys);
  });

  await t.step("what is not there, or is mistyped, is said", async () => {
    await assert.rejects(probe("id01/*"), /No device that is running has a name like id01\/\*/);
    await assert.rejects(probe("id00/cryo/1/Pressure"), /has no attribute Pressure/);
    await assert.rejects(probe("a//b"), /is no address\. Write a device as/);
    await assert.rejects(tango.probe("theta", {}), /Set the option host/);
    await assert.rejects(tango.probe("theta", { host: "db" }), /Write host:port/);
  });
});

Deno.test("probing a server without a database needs one port, and changes nothing", async () => {
  await using server = await startBeamline();
  using relay = makeRelay(server.port);
  const requests = [];
  relay.request = (message) => (requests.push(textOf(message)), message);
  for (const name of ["id00/limaccds/eiger", "id00/bliss_demo/roby", "fe/master/id00"]) {
    const { net, devices } = await tango.probe(server.at(name, relay.port), { timeout: 60 });
    assert.deepEqual([net, Object.values(devices)[0].device], [
      [`127.0.0.1:${relay.port}`],
      server.at(name, relay.port),
    ]);
  }
  assert.ok(requests.length >= 6);
  assert.deepEqual(requests.filter((text) => /write_|command_inout|set_attribute/.test(text)), []);
});
