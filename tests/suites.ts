// Which test files are slow by nature, and the order in which files start.

/** Paths below tests/, or their beginnings. */
const SLOW = [
  // They kill the agent or a writer again and again, fill its disk, or race with its readers.
  ...["safety/kills", "safety/disk", "safety/recovery", "safety/files", "safety/viewers", "data/hdf5/root"],
  ...["safety/stopping", "safety/holds", "safety/cleanup", "safety/unattended"],
  ...["data/redis/agent", "data/redis/cluster", "data/redis/hazards", "data/redis/writer"],
  // They wait for a real IOC's timeouts, in real time.
  ...["epics/contract", "epics/devices", "epics/caproto", "pva/contract", "pva/devices"].map((name) =>
    `drivers/${name}`
  ),
  // Their peers take a minute to install, or to work out their answers.
  ...["reciprocal-space/geometry"],
  // They build, install or upgrade Gimlet, or put faults into a copy of it.
  ...["packaging/", "releases/", "simulation/planted_faults"],
  // They start a real directory or login provider.
  ...["people/ldap", "people/oidc"],
  // They start a process for each command or plugin, or a browser.
  ...["end-to-end/from_source", "end-to-end/sandbox", "end-to-end/cli", "end-to-end/tutorial", "console/"],
  ...["cli/shell", "cli/scan_notes"],
];

/** One of these at the end would leave a core idle. */
const LONGEST = [
  ...["releases/site", "safety/kills", "console/night", "simulation/planted_faults", "end-to-end/from_source"],
  ...["drivers/pva/devices", "experiments/examples", "data/nexus/files", "simulation/simulation"],
  ...["data/catalogue/closing", "people/people", "people/every_route", "python/client", "safety/interlocks"],
];

export const isSlow = (file) => SLOW.some((path) => file.startsWith(`tests/${path}`));

export function longestFirst(files) {
  const rank = (file) => LONGEST.findIndex((name) => file === `tests/${name}_test.ts`) + 1 || Infinity;
  return files.toSorted((a, b) => rank(a) - rank(b) || 0);
}
