// The memory of a new site at work, and of a large one.
import { until } from "../support/basics.ts";
import { makeSite } from "../support/site.ts";
import { loop } from "./control.ts";
import { peakMemoryDuring, report } from "./measure.ts";

const SLITS = 100;

/** 543 real devices on 20 controllers, and 100 slits with a gap and an offset each. */
function largeHardware() {
  const controllers = {};
  const add = (index, name, device) =>
    (controllers[`rack${index % 20}`] ??= { driver: "simulated", devices: {} }).devices[name] = device;
  for (let index = 0; index < 400; index++) add(index, `m${index}`, { type: "motor" });
  for (let index = 0; index < 100; index++) add(index, `s${index}`, { type: "signal", value: 1 });
  for (let index = 0; index < 43; index++) add(index, `diode${index}`, { type: "counter" });
  for (let index = 0; index < SLITS; index++) {
    controllers[`slits${index}`] = {
      driver: "slits",
      inputs: { high: `m${2 * index}`, low: `m${2 * index + 1}` },
      devices: {
        [`gap${index}`]: { type: "motor", output: "gap" },
        [`offset${index}`]: { type: "motor", output: "offset" },
      },
    };
  }
  return JSON.stringify({ controllers });
}

async function peakOfScans(site) {
  const agent = await site.serve();
  return await peakMemoryDuring(agent.process.pid, async () => {
    await until(async () => (await agent.get("/health")).status === "ok", "every device");
    for (let scan = 0; scan < 20; scan++) await agent.finish("samplescan/loopscan", loop(1));
  }, 250);
}

async function memory() {
  {
    await using site = await makeSite();
    report("Memory in a new site's first 20 scans", "MiB", await peakOfScans(site), ["its limit", 220], 1);
  }
  await using site = await makeSite({ "config/hardware.yml": largeHardware(), "config/components.yml": "" });
  Deno.removeSync(site.at("plugins/imageviewer"), { recursive: true });
  report("The same with 743 devices, 200 of them calculated", "MiB", await peakOfScans(site), ["its limit", 600], 1);
}

export default { memory };
