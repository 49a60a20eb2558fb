// BLISS's own Tango server of axes.
import assert from "node:assert/strict";
import tango from "../../../plugins/drivers/tango.ts";
import { assertClose } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { makeRealBliss } from "../bliss/real-bliss.ts";
import { makeController, makeProcess, never, startDatabase } from "./rig.ts";

Deno.test("the tango driver with BLISS's axis server", async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await using database = await startDatabase();
  const python = await installPeers("requirements-bliss.txt");
  await using _server = await makeProcess("bliss_axes.py", database.port, python, bliss.ports.beacon).start();
  const options = { host: database.host, timeout: 30 };
  using controller = makeController(options);
  const { devices } = await tango.probe("bliss/*/s*", options);
  const connect = ({ type, ...keys }) => controller.connect(type, keys);
  const [sx, sy] = [await connect(devices.sx), await connect(devices.sy)];

  await t.step("an axis has its unit, limits and speeds, and one without them has none", async () => {
    const { position, unit, limits, velocity, acceleration } = await sx.read();
    assert.deepEqual([position, unit, limits, velocity, acceleration], [0, "mm", [-10, 10], 4, 100]);
    const bare = await sy.read();
    assert.deepEqual([bare.unit, bare.limits], [undefined, undefined]);
  });

  await t.step("it moves, to the nearest step, also when that is no way at all", async () => {
    for (const [target, reached] of [[0.5, 0.5], [0.5, 0.5], [0.52, 0.5], [0.02, 0], [0.03, 0], [-0.27, -0.3]]) {
      await sy.move(target, never);
      assertClose([(await sy.read()).position], [reached]);
    }
    await assert.rejects(sx.move(11, never), /limit/);
  });

  await t.step("it takes a velocity, stops on its way, and moves again", async () => {
    await sx.setVelocity(0.5);
    const stopped = assert.rejects(sx.move(10, never), /Something stopped it/);
    await until(async () => (await sx.read()).position > 0.05);
    await sx.stop();
    await stopped;
    await sx.setVelocity(4);
    await sx.move(0.25, never);
  });

  await t.step("its position can be set, which takes its limits along, and it can be homed", async () => {
    await sx.setPosition(1.25);
    const { position, limits } = await sx.read();
    assertClose([position, ...limits], [1.25, -9, 11]);
    await sx.home(never);
    assertClose([(await sx.read()).position], [2]);
  });
});
