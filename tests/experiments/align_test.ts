// `align` on curves that must not move a motor, or must move it to the right place. Its sandbox is a real one.
import assert from "node:assert/strict";
import { makeSite } from "../support/site.ts";
import { addHardware, assertNear, experimenter } from "./support.ts";

const CURVES = `  curves:
    driver: curves
    inputs: { x: encoder }
    devices: { line: { type: counter }, glitch: { type: counter }, step: { type: counter }, bump: { type: counter } }
`;

const DRIVER = `import { defineCalculation } from "gimlet";
export default defineCalculation({
  inputs: ["x"],
  forward({ x }) {
    const isBad = Math.abs(x - 0.75) < 0.01;
    return {
      line: 1000 - 10 * x,
      glitch: 1000 - 10 * x + (isBad ? 500 : 0),
      step: (550 + 450 * Math.tanh((x - 0.3) / 0.1)) * (isBad ? 0.6 : 1),
      bump: 1000 + 50 * x + 600 * Math.exp(-0.5 * ((x - 0.6) / 0.04) ** 2),
    };
  },
});`;

Deno.test("align", async (t) => {
  await using site = await makeSite({ "plugins/drivers/curves.ts": DRIVER });
  const encoder = "      encoder: { type: counter, sees: x }\n      diode1:";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("      diode1:", encoder));
  addHardware(site, CURVES);
  const agent = experimenter(await site.serve());
  await agent.online("line");
  async function align(counter, to, intervals = 40) {
    await agent.finish("samplescan/move", { targets: { samx: 0 } });
    const item = await agent.run("samplescan/align", { motor: "samx", counter, to, intervals, count_time: 0 });
    return { ...item, position: await agent.position("samx") };
  }

  await t.step("fails on a straight line, and stays", async () => {
    for (const to of ["peak", "edge", "centre_of_mass", "fitted_centre"]) {
      const { error, position } = await align("line", to);
      assert.match(error, new RegExp(`line shows no ${to.replaceAll("_", " ")} in this range`));
      assertNear(position, 0);
    }
  });

  await t.step("does not go to a bad point", async () => {
    const { error, position } = await align("glitch", "peak");
    assert.match(error, /glitch stands out at one point alone, 0.75.*smaller steps/);
    assertNear(position, 0);
    assertNear((await align("step", "edge")).position, 0.3, 0.005);
    assertNear((await align("step", "fitted_edge")).position, 0.3, 0.005);
  });

  await t.step("finds a peak on a slope, and gives the uncertainty of a fit", async () => {
    assertNear((await align("bump", "centre_of_mass", 100)).position, 0.6, 0.002);
    const { position, result: { fit } } = await align("bump", "fitted_centre", 100);
    assertNear(position, 0.6, 1e-4);
    assertNear(fit.background.slope, 50, 0.1);
    assertNear(fit.errors.centre, 0, 1e-4);
  });
});
