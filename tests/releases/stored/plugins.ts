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
  chunks:
    driver: chunks
    devices:
      cam3: { type: camera }
`;

/** Each frame is the numbers from 0 to 95, as hdf5plugin's bitshuffle filter compressed them. */
const CHUNKS = `import { defineDriver } from "gimlet";
const chunk = atob("AAAAAAAAAMAAACAAAAAALReqAQAXzAEAF/ABACcA/wIAJwD/BABAAAD//xAABgIADBAADwIASFAAAAAAAA==");
export default defineDriver({
  camera: {
    connect: () => ({
      data: { dtype: "uint16", shape: [8, 12] },
      compression: "bslz4",
      acquire: () => Uint8Array.from(chunk, (letter) => letter.charCodeAt(0)),
    }),
  },
});
`;

const SETTINGS = `
access:
  login_hours: 876000 # A login must outlast the project.
history: { days: 36500 }
tasks:
  feedback: { actor: examples/feedback, args: { gain: 1, rate: 8e8 } }
`;

/** Its Python does not exist, so its job fails at once. It is removed after that. */
export const ANALYSIS = `analysis:
  local: { python: /opt/no-ewoks/bin/python }
  workflows:
    patterns: { file: workflows/integrate.json }
`;

const EXAMPLES = {
  "plugins/_shared/beamline.ts": "beamline.ts",
  "plugins/_shared/session.ts": "session.ts",
  "plugins/examples/line.ts": "line.ts",
  "plugins/examples/ratio.ts": "ratio.ts",
  "plugins/examples/regions.ts": "regions.ts",
  "plugins/examples/simple.ts": "simple.ts",
  "plugins/examples/highest.ts": "reading/highest.ts",
  "plugins/examples/transmission.ts": "reading/transmission.ts",
  "plugins/examples/enough.ts": "experiments/enough.ts",
  "plugins/examples/changer.ts": "procedures/changer.ts",
  "plugins/examples/slot.ts": "procedures/slot.ts",
  "plugins/examples/feedback.ts": "procedures/feedback.ts",
  "workflows/integrate.json": "analysis/integrate.json",
  "plugins/examples/metadata.ts": "saving/metadata.ts",
  "plugins/examples/sequence.ts": "saving/sequence.ts",
  "plugins/saver/component.ts": "saving/saver/component.ts",
  "plugins/drivers/framestore.ts": "hardware/framestore.ts",
  "plugins/drivers/table.ts": "hardware/table.ts",
  "policies/shifts.ts": "saving/shifts.ts",
  "scripts/follow.ts": "reading/follow.ts",
};

const EJECTED = ["drivers/scpi", "drivers/simulated", "samplescan/ascan", "policies/_basic.ts"];

/** It is killed with its `after` steps pending. */
const ENDLESS = `import { beamline } from "../_shared/beamline.ts";\n` + actor(
  `await scans.timescan({ countTime: 0.04, detectors: ["diode1", "mca2", "cam2", "cam3"] });`,
  "schema: v.object({ beamline }),",
);

export async function writePlugins(place) {
  await place.gimlet(["init", place.path]);
  const drafts = { actor: "examples/average", component: "greeter", driver: "own", policy: "projects" };
  for (const [kind, name] of Object.entries(drafts)) await place.gimlet(["new", kind, name]);
  for (const name of EJECTED) await place.gimlet(["eject", name]);
  const hardware = place.read("config/hardware.yml").replace("\ngroups:", `${CONTROLLERS}\ngroups:`);
  const files = {
    "plugins/drivers/chunks.ts": CHUNKS,
    ...EXAMPLE_COMPONENTS,
    ...Object.fromEntries(Object.entries(EXAMPLES).map(([path, source]) => [path, example(source)])),
    "policies/experiment.ts": example("saving/experiment.ts").replace("../../../policies/", "./"),
    "plugins/examples/endless.ts": ENDLESS,
    "config/examples.yml": `permissions: { hardware: ["*"], services: [data] }\n`,
    "config/saver.yml": `folder: ${place.at("data/copies")}\npermissions: { services: [data], write: [data/copies] }\n`,
    "config/hardware.yml": hardware + example("hardware/interlocks.yml"),
    "config/app.yml": place.read("config/app.yml") + SETTINGS + ANALYSIS,
  };
  for (const [path, text] of Object.entries(files)) place.write(path, text);
  Deno.mkdirSync(place.at("data/copies"), { recursive: true });
}
