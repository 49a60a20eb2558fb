// A site has its own copies of the shipped plugins, which no upgrade touches. These are the faults that they may have.
import { unlessAbsent } from "../base/files.ts";
import { join } from "../base/path.ts";

/** Each is known by a line of the faulty code, so that a copy which was edited elsewhere is known too. */
const KNOWN_FAULTS = [
  {
    plugin: "epics driver",
    release: "0.1.0",
    file: "drivers/_epics/channel.ts",
    line: "this.#ask({ command: COMMAND.writeNotify, type: DBR.double, count: 1,",
    fault: "an aborted count can hold up Stop for its whole IOC, and a stalled motor passes for one that has arrived",
  },
  {
    plugin: "scpi driver",
    release: "0.1.0",
    file: "drivers/_scpi/instrument.ts",
    line: "async #tell(wire: Wire, commands: string[], patience: Patience)",
    fault: "an older error in the instrument's queue can keep the later lines of a stop or a close from being sent",
  },
  {
    plugin: "monochromator driver",
    release: "0.2.0",
    file: "drivers/monochromator.ts",
    line: "Math.sin(angle * DEGREE)",
    fault: "an angle in any unit is taken for degrees",
  },
  {
    plugin: "slits driver",
    release: "0.2.0",
    file: "drivers/slits.ts",
    line: "const bottom = opposed ? -low : low;",
    fault: "the blades' units are not compared",
  },
  {
    plugin: "xafs actor",
    release: "0.2.0",
    file: "samplescan/xafs.ts",
    line: "[motor]: points.map(({ energy }) => energy)",
    fault: "a motor in keV is sent to energies in eV",
  },
  {
    plugin: "tomo actor",
    release: "0.2.0",
    file: "samplescan/tomo.ts",
    line: "hardware.motor(args.out_motor).position(),",
    fault: "the sample drifts by its motor's reading error at each run",
  },
];

export function knownFaults(siteRoot: string): string[] {
  const sourceOf = (file: string): string =>
    unlessAbsent(() => Deno.readTextFileSync(join(siteRoot, "plugins", file))) ?? "";
  return KNOWN_FAULTS.filter(({ file, line }) => sourceOf(file).includes(line)).map(({ plugin, release, fault }) =>
    `This site's ${plugin} is that of Gimlet ${release}, in which ${fault}. ` +
    "Take the plugins of a new site, which `gimlet init` writes."
  );
}
