// Actors that put a motor back, with motors that read a little high.
import { actor, example, makeSite, useInProcess } from "../support/site.ts";
import { assertNear, experimenter } from "./support.ts";

useInProcess();

const ERROR = 0.002;

const READS_HIGH = `import { defineDriver } from "gimlet";
export default defineDriver({
  motor: {
    connect() {
      let place = 0;
      return { read: () => ({ position: place + ${ERROR}, moving: false }), move: (to) => void (place = to), stop() {} };
    },
  },
});`;

const HARDWARE = `controllers:
  stage:
    driver: reads_high
    devices: { samx: { type: motor }, samz: { type: motor } }
  simulator:
    driver: simulated
    devices:
      omega: { type: motor, velocity: 3600 }
      cam1: { type: camera, width: 16, height: 16 }
      i0: { type: counter }
      shutter: { type: shutter }
`;

Deno.test("a motor goes back to where it was sent, however often", async (t) => {
  await using site = await makeSite({
    "config/hardware.yml": HARDWARE,
    "plugins/drivers/reads_high.ts": READS_HIGH,
    "plugins/samplescan/tomography.ts": example("experiments/tomography.ts"),
    "plugins/samplescan/knife_edge.ts": example("tutorial/knife_edge.ts"),
    "plugins/_shared/beamline.ts": example("beamline.ts"),
    "plugins/samplescan/focused.ts": `import { beamline } from "../_shared/beamline.ts";\n${
      actor("", "schema: v.object({ beamline }),")
    }`,
  });
  const agent = experimenter(await site.serve());
  for (
    const [name, motor, args] of [
      ["tomo", "samx", { projections: 1, darks: 0, flats: 1, count_time: 0 }],
      ["tomography", "samx", { camera: "cam1", projections: 1 }],
      ["knife_edge", "samx", { blade: "samx", count_time: 0 }],
      ["focused", "samz", { beamline: { focus: 2 } }],
    ]
  ) {
    await t.step(name, async () => {
      await agent.finish("samplescan/move", { targets: { [motor]: 1 } });
      for (let run = 0; run < 3; run++) await agent.finish(`samplescan/${name}`, args);
      assertNear(await agent.position(motor), 1 + ERROR);
    });
  }
});
