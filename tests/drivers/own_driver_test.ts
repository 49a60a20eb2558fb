// A site's own driver on Gimlet's clients, in a real sandbox and against real servers.
import assert from "node:assert/strict";
import { SCRIPT, withDevices } from "../hardware/support.ts";
import { example, makeSite, useLeanSites } from "../support/site.ts";
import { baseIoc, isolatedTest } from "./epics/support.ts";
import { startBeamline } from "./tango/rig.ts";

useLeanSites();

const GAIN = example("hardware/gain.ts");

const CRYO = `import { defineDriver, v } from "gimlet";
import { tango, TangoOptions } from "gimlet/tango";
export default defineDriver({
  options: TangoOptions,
  setup: (options) => tango(options),
  signal: {
    settings: v.object({ device: v.string() }),
    async connect({ device }, { shared }) {
      const cryo = await shared.open(device);
      return {
        read: async () => \`\${await cryo.get("Temperature")} \${(await cryo.getArray("Setpoint")).length}\`,
        set: (value) => cryo.write("Setpoint", Number(value)),
        commands: { hold: async () => (await cryo.run("Hold"), await cryo.state()) },
      };
    },
  },
});`;

isolatedTest("a site's driver imports the clients of Channel Access, PV Access and Tango", async () => {
  await using ca = baseIoc("epics");
  await using pva = baseIoc("pva");
  const [server] = await Promise.all([startBeamline(), ca.start(), pva.start()]);
  await using _server = server;
  const controller = (driver, options, device) => ({
    driver,
    options,
    devices: device,
    permissions: { net: ["127.0.0.1"] },
  });
  const gain = (driver, ioc) =>
    controller(driver, { name_servers: [`127.0.0.1:${ioc.port}`] }, { [driver]: { type: "signal", pv: "BL:gain" } });
  const controllers = {
    ca: gain("gain", ca),
    pva: gain("pva_gain", pva),
    tango: controller("cryo", {}, { cryo: { type: "signal", device: server.at("id00/cryo/1") } }),
  };
  await using site = await makeSite({
    ...SCRIPT,
    "config/hardware.yml": JSON.stringify({ controllers }),
    "plugins/drivers/gain.ts": GAIN,
    "plugins/drivers/pva_gain.ts": GAIN.replaceAll("channelAccess", "pvAccess").replaceAll("ChannelAccess", "PvAccess"),
    "plugins/drivers/cryo.ts": CRYO,
  });
  const agent = withDevices(await site.serve());
  const [values, state] = await agent.script(`await hardware.move({ gain: 1e5, pva_gain: 100, cryo: "300" });
    const values = await Promise.all(["gain", "pva_gain", "cryo"].map((name) => hardware.signal(name).get()));
    return [values, await hardware.call("cryo", "hold")];`);
  assert.deepEqual([values, await ca.get("BL:gain"), await pva.get("BL:gain")], [[1e5, 100, "300 1"], 5, 2]);
  assert.match(state, /^[A-Z]+$/);
  assert.equal(await server.python('device("id00/cryo/1").holds'), 1);
});
