// A site has its own copies of the shipped plugins, which no upgrade touches. These are the faults that they may have.
import { unlessAbsent } from "../base/files.ts";
import { join } from "../base/path.ts";

/** Each is known by a line of the faulty code, so that a copy which was edited elsewhere is known too. */
const KNOWN_FAULTS = [
  {
    driver: "epics",
    file: "_epics/channel.ts",
    line: "this.#ask({ command: COMMAND.writeNotify, type: DBR.double, count: 1,",
    fault: "an aborted count can hold up Stop for its whole IOC, and a stalled motor passes for one that has arrived",
  },
  {
    driver: "scpi",
    file: "_scpi/instrument.ts",
    line: "async #tell(wire: Wire, commands: string[], patience: Patience)",
    fault: "an older error in the instrument's queue can keep the later lines of a stop or a close from being sent",
  },
];

export function knownFaults(siteRoot: string): string[] {
  const sourceOf = (file: string): string =>
    unlessAbsent(() => Deno.readTextFileSync(join(siteRoot, "plugins", "drivers", file))) ?? "";
  return KNOWN_FAULTS.filter(({ file, line }) => sourceOf(file).includes(line)).map(({ driver, fault }) =>
    `This site's ${driver} driver is that of Gimlet 0.1.0, in which ${fault}. ` +
    "Replace plugins/drivers with the folder of a new site, which `gimlet init` writes."
  );
}
