// Writes the site that a release's user would have: what `init` and `new` write, and the docs' examples.
import { EXAMPLE_COMPONENTS } from "../../support/components.ts";
import { actor, example } from "../../support/site.ts";

/** Detectors whose frames and spectra keep the site small, the devices of `gimlet new driver`, and a calculation. */
const CONTROLLERS = `  small:
    driver: simulated
    devices:
      mca2: { type: mca, channels: 32 }
      cam2: { type: camera, width: 12, height: 8 }
  own:
    driver: own
    devices:
      own_motor: { type: motor, unit: mm, limits: [-10, 10] }
      own_counter: { type: counter, rate: 500 }
  table:
    driver: table
    inputs: { front: top, back: bottom }
    options: { metres_apart: 2 }
    devices:
      height: { type: motor }
`;

const EXAMPLES = {
  "plugins/_shared/beamline.ts": "beamline.ts",
  "plugins/_shared/session.ts": "session.ts",
  "plugins/examples/line.ts": "line.ts",
  "plugins/examples/ratio.ts": "ratio.ts",
  "plugins/examples/regions.ts": "regions.ts",
  "plugins/examples/simple.ts": "simple.ts",
  "plugins/examples/highest.ts": "reading/highest.ts",
  "plugins/examples/metadata.ts": "saving/metadata.ts",
  "plugins/examples/sequence.ts": "saving/sequence.ts",
  "plugins/saver/component.ts": "saving/saver/component.ts",
  "plugins/drivers/framestore.ts": "hardware/framestore.ts",
  "plugins/drivers/table.ts": "hardware/table.ts",
  "policies/shifts.ts": "saving/shifts.ts",
  "scripts/follow.ts": "reading/follow.ts",
};

/** It is killed with its `after` steps pending. */
const ENDLESS = `import { beamline } from "../_shared/beamline.ts";\n` + actor(
  `await scans.timescan({ countTime: 0.04, detectors: ["diode1", "mca2", "cam2"] });`,
  "schema: v.object({ beamline }),",
);

export async function writePlugins(place) {
  await place.gimlet(["init", place.path]);
  const drafts = { actor: "examples/average", component: "greeter", driver: "own", policy: "projects" };
  for (const [kind, name] of Object.entries(drafts)) await place.gimlet(["new", kind, name]);
  const files = {
    ...EXAMPLE_COMPONENTS,
    ...Object.fromEntries(Object.entries(EXAMPLES).map(([path, source]) => [path, example(source)])),
    "policies/experiment.ts": example("saving/experiment.ts").replace("../../../policies/", "./"),
    "plugins/examples/endless.ts": ENDLESS,
    "config/examples.yml": `permissions: { hardware: ["*"], services: [data] }\n`,
    "config/saver.yml": `folder: ${place.at("data/copies")}\npermissions: { services: [data], write: [data/copies] }\n`,
    "config/hardware.yml": place.read("config/hardware.yml").replace("\ngroups:", `${CONTROLLERS}\ngroups:`),
    // A login must outlast the project.
    "config/app.yml": `${place.read("config/app.yml")}\naccess:\n  login_hours: 876000\n`,
  };
  for (const [path, text] of Object.entries(files)) place.write(path, text);
  Deno.mkdirSync(place.at("data/copies"), { recursive: true });
}
