// The simulated site: its config, its plugins, and the real agent on top of them.
import { defineActor, v } from "gimlet";
import { buildAgent } from "../../core/agent/agent.ts";
import { sleep } from "../../core/base/async.ts";
import { AppConfig } from "../../core/base/config/app-config.ts";
import { Confinement } from "../../core/base/config/config-fields.ts";
import { HardwareConfig } from "../../core/base/config/hardware-config.ts";
import { YamlFile } from "../../core/base/config/yaml-file.ts";
import { Log } from "../../core/base/log.ts";
import { shipped } from "../../core/base/self.ts";
import { withoutSaving } from "../../core/testing/test-beamline.ts";
import slits from "../../plugins/drivers/slits.ts";
import amesh from "../../plugins/samplescan/amesh.ts";
import ascan from "../../plugins/samplescan/ascan.ts";
import ct from "../../plugins/samplescan/ct.ts";
import dscan from "../../plugins/samplescan/dscan.ts";
import flymesh from "../../plugins/samplescan/flymesh.ts";
import flyscan from "../../plugins/samplescan/flyscan.ts";
import move from "../../plugins/samplescan/move.ts";
import spiral from "../../plugins/samplescan/spiral.ts";
import timescan from "../../plugins/samplescan/timescan.ts";
import tomo from "../../plugins/samplescan/tomo.ts";
import { driverOf } from "./driver.ts";
import { journalOf, sandboxesOf } from "./in-process.ts";
import { LIMITS } from "./world.ts";

const motor = (name) => [name, { type: "motor", limits: LIMITS[name] }];

const HARDWARE = v.parse(HardwareConfig, {
  controllers: {
    world: {
      driver: "simulated",
      limits: { call_seconds: 3 },
      devices: {
        ...Object.fromEntries(["x", "y", "z", "w", "top", "bottom"].map(motor)),
        ...{ ring: { type: "signal" }, cryo: { type: "signal", limits: [4, 500] }, shutter: { type: "shutter" } },
        ...{ diode: { type: "counter" }, camera: { type: "camera" }, box: { type: "trigger" } },
      },
    },
    slits: { driver: "slits", inputs: { high: "top", low: "bottom" }, devices: Object.fromEntries([motor("gap")]) },
  },
  interlocks: {
    table: { forbid: { x: { above: 5 }, y: { below: 0 } }, reason: "The detector would hit the table." },
    window: { forbid: { gap: { above: 2.5 }, cryo: { above: 400 } }, reason: "The window would melt." },
    beam_stop: { forbid: { shutter: { equals: "OPEN" }, y: { above: 8 } }, reason: "The beam stop is out." },
  },
});

const APP = v.parse(AppConfig, {
  beamline: "sim",
  suspend: [{ signal: "ring", below: 140, resume_above: 160, wait: 0.2, close: ["shutter"] }],
  tasks: { steering: { actor: "steer" } },
});

/** The site's config after an edit. An edit that is made twice is undone. */
export function edited({ hardware, app }, edit) {
  const next = structuredClone({ hardware, app });
  const { controllers: { world }, interlocks: { table } } = next.hardware;
  if (edit === "driver") world.limits.memory_mb ^= 1;
  if (edit === "device" && world.devices.spare) delete world.devices.spare;
  else if (edit === "device") world.devices.spare = { type: "counter" };
  if (edit === "rule") next.app.suspend[0].wait = app.suspend[0].wait === 0.2 ? 0.3 : 0.2;
  if (edit === "interlock") table.reason += ".";
  return { ...next, hardwareFile: FILE, rulesFile: FILE };
}

const FILE = new YamlFile("config/simulation.yml", "");
const SITE = { root: shipped(), state: "/site/state", dataRoots: ["/site/data"], app: APP, hardware: HARDWARE };
const SPEC = { ...v.parse(Confinement, { permissions: { hardware: ["*"] } }), siteRoot: "/site", codeFolders: [] };

/** Opens the shutter, and either leaves it so or has its clean-up close it. */
const expose = defineActor({
  schema: v.object({ seconds: v.number(), closes: v.boolean() }),
  after: ({ args, hardware }) => args.closes ? hardware.shutter("shutter").close() : undefined,
  async run({ args, hardware, sleep }) {
    await hardware.shutter("shutter").open();
    await sleep(args.seconds);
  },
});

const wait = defineActor({ run: ({ sleep }) => sleep(2) });

/** Opens the shutter or not, and then calls actors, asks and scans. It goes on after an error if it `catches`. */
const procedure = defineActor({
  schema: v.object({ steps: v.array(v.any()), opens: v.boolean(), catches: v.boolean() }),
  retries: 1,
  after: ({ args, hardware }) => args.opens ? hardware.shutter("shutter").close() : undefined,
  async run({ args, hardware, scans, actors, ask, skip }) {
    if (args.opens) await hardware.shutter("shutter").open();
    const take = ({ call, args: own, question, move }) => {
      if (call) return actors.run(`samplescan/${call}`, own);
      if (question) return ask("Go on?", { timeout: question, default: true });
      if (move !== undefined) return hardware.move({ x: move });
      if (own === "skip") skip("It is empty.");
      return scans.loopscan({ npoints: 2, countTime: 0.1, detectors: ["diode"], title: args.opens ? "lit" : "any" });
    };
    for (const step of args.steps) await take(step).catch((error) => args.catches || Promise.reject(error));
  },
});

/** A task, which fails at each refusal. */
const steer = defineActor({
  async run({ hardware, sleep }) {
    for (let side = 1;; side = -side) {
      await hardware.detector("diode").latest(0.05);
      await hardware.motor("w").move(2 * side);
      await sleep(0.6);
    }
  },
});

/** A feedback loop, which no refusal discourages. */
async function component({ hardware }) {
  for (let side = 1;; side = -side) {
    await sleep(0.7);
    await hardware.motor("z").move(3 * side).catch(() => {});
  }
}

function foldersOf(withLoop) {
  const folder = (name) => ({
    ...{ name, spec: SPEC, configFile: FILE, settings: {}, actors: new Map() },
    componentFile: name === "feedback" ? "component.ts" : undefined,
  });
  return {
    names: () => withLoop ? ["feedback"] : [],
    get: folder,
    actor: (component, name) => ({ folder: folder(component), name, path: `/site/plugins/${component}/${name}.ts` }),
  };
}

export function agentOn(world, disk, referee, withLoop) {
  const actors = { amesh, ascan, ct, dscan, flymesh, flyscan, move, spiral, timescan, tomo, expose, wait };
  const plugins = { ...actors, procedure, steer, component, slits, simulated: driverOf(world, referee) };
  const log = new Log();
  log.records.listen(({ message }) => referee.note(`log: ${message}`));
  return buildAgent(
    { ...SITE, app: { ...APP }, isFixed: true, appFile: FILE, rulesFile: FILE, hardwareFile: FILE },
    log,
    true,
    {
      store: disk.open(),
      sandboxes: sandboxesOf(plugins, referee),
      journal: journalOf((info, points) => referee.scanClosed(info, points)),
      folders: foldersOf(withLoop),
      services: withoutSaving,
    },
  );
}
