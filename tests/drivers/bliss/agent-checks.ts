// What must hold through an agent, be the session the real one or the stand-in.
import assert from "node:assert/strict";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { makeSite } from "../../support/site.ts";

/** `busy()` resolves when the session has stopped answering, and gives the function that ends that. */
export async function checkThroughAgent(t, port, busy) {
  const controller = (name, keys, devices) =>
    `  ${name}: { driver: bliss, permissions: { net: ["127.0.0.1:${port}"] }, ${keys}, devices: { ${devices} } }\n`;
  const options = (more) => `options: { host: 127.0.0.1, port: ${port}, ${more} }`;
  const detectors = "i0: { type: counter }, spectrum: { type: mca }";
  await using site = await makeSite({
    "config/hardware.yml": hardwareYml(
      controller(
        "axes",
        options("timeout: 4"),
        "vgap: { type: motor }, voffset: { type: motor }, rot: { type: motor, limits: [0, 5] }",
      ),
      controller("patient", `${options("timeout: 1")}, limits: { call_seconds: 3 }`, detectors),
      controller("hasty", options("timeout: 1, busy_timeout: 2"), "monitor: { type: counter, counter: i0 }"),
    ),
    ...SCRIPT,
  });
  const agent = withDevices(await site.serve());
  await agent.online("vgap", "voffset", "rot", "i0", "spectrum", "monitor");

  await t.step("a scan moves a slit's gap and offset together", async () => {
    const { scans } = await agent.finish("samplescan/a2scan", {
      ...{ motor1: "vgap", start1: 1, stop1: 2, motor2: "voffset", start2: 0.1, stop2: 0.3 },
      ...{ intervals: 2, count_time: 0, detectors: ["i0"] },
    });
    const saved = await savedScan({ scans });
    assertClose([...saved["measurement/vgap"], ...saved["measurement/voffset"]], [1, 1.5, 2, 0.1, 0.2, 0.3]);
  });

  await t.step("an axis shows BLISS's sign, and setting the sign that it shows changes nothing", async () => {
    await agent.order("rot", "move", 2);
    const seen = ({ properties: { position, dial, sign } }) => [position, dial, sign];
    assert.deepEqual(seen(await agent.device("rot")), [2, -2, -1]);
    const setSign = (value) => agent.put("/hardware/rot?wait=true", { property: "sign", value });
    assert.deepEqual(seen(await setSign(-1)), [2, -2, -1]);
    assert.deepEqual(seen(await setSign(1)), [-2, -2, 1]);
    await setSign(-1);
  });

  await t.step("a count waits for a busy session as long as busy_timeout, whatever call_seconds is", async () => {
    const release = await busy();
    let uid;
    try {
      // The pause is longer than all else that could end the counts.
      uid = await agent.start("samplescan/script", {
        code: `const counts = Promise.all(["i0", "spectrum"].map((name) => hardware.detector(name).acquire(0.01)));
          await Promise.race([counts, new Promise((resolve) => setTimeout(resolve, 7000))]);
          console.log("waited");
          return (await counts).map(({ data }) => data.length);`,
      });
      assert.match(await agent.offline("monitor"), /Its session may be busy/);
      await agent.printed(uid, "waited");
    } finally {
      await release();
    }
    const { error, result } = await agent.ended(uid);
    assert.deepEqual([error, result], [null, [1, 8]]);
  });
}
