// What a point of an ascan costs. As a program it prints that for the hardware.yml that it is given.
import { makeSite } from "../support/site.ts";
import { medianOf, milliseconds } from "./measure.ts";

/**
 * Beyond its count, from the request to the finished file. `hardware` has samx, diode1 and diode2. With
 * `atStart` the way to the first point is not timed.
 */
export async function ascanDeadTime(hardware, points, countTime, { atStart } = {}) {
  await using site = await makeSite({ "config/hardware.yml": hardware, "config/components.yml": "" });
  Deno.removeSync(site.at("plugins/imageviewer"), { recursive: true });
  const agent = await site.serve();
  const line = { motor: "samx", start: -1, stop: 1, intervals: points - 1 };
  const args = { ...line, count_time: countTime, detectors: ["diode1", "diode2"] };
  const scan = await medianOf(5, async () => {
    if (atStart) await agent.post("/hardware/samx?wait=true", { function: "move", value: -1 });
    return await milliseconds(() => agent.finish("samplescan/ascan", args));
  });
  return scan / points - 1000 * countTime;
}

if (import.meta.main) console.log(await ascanDeadTime(Deno.args[0], 1000, 0));
