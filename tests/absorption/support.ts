import { exportScan } from "../../core/cli/files/export.ts";
import { experimenter } from "../experiments/support.ts";
import { until } from "../support/basics.ts";
import { makeSite } from "../support/site.ts";

/** The simulated beamline, with two detectors of the iron's fluorescence, and an encoder on its monochromator. */
export async function absorptionSite(files) {
  const site = await makeSite(files);
  const yields = ["yield1", "yield2"].map((name) => `      ${name}: { type: counter, sees: iron_yield }\n`).join("");
  const hardware = site.read("config/hardware.yml").replace("encoders: [samx,", "encoders: [bragg, samx,");
  site.write("config/hardware.yml", hardware.replace("      diode1:", `${yields}      diode1:`));
  return site;
}

export async function spectroscopist(site) {
  const agent = experimenter(await site.serve());
  let exports = 0;
  return {
    ...agent,
    /** Runs `xafs`, and waits until its result is in its file. */
    async xafs(args) {
      const item = await agent.finish("samplescan/xafs", args);
      const last = item.scans.at(-1);
      const merged = await until(async () =>
        (await agent.get(`/scans/${last.scanid}/results`)).rows.find(({ in_file }) => in_file)
      );
      return { ...item, merged: { ...merged, entry: last.entry } };
    },
    /** The path of a new XDI file of a scan or of a result. */
    async xdi({ filename, entry }, warn) {
      const output = site.at(`${exports++}.xdi`);
      await exportScan(filename, entry, { output, warn });
      return output;
    },
  };
}

export const FLOWN = { fly: true, fly_step: 1, count_time: 0.004, trigger: "box" };
