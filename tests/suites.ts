// Which test files are slow by nature, and the order in which files start.

/** Paths below tests/, or their beginnings. */
const SLOW = [
  // They kill the agent or the writer again and again, or fill its disk.
  ...["safety/kills", "safety/disk", "safety/recovery", "data/redis/cluster"],
  // They build, install or upgrade Gimlet.
  ...["packaging/", "releases/", "end-to-end/from_source"],
];

/** One of these at the end would leave a core idle. */
const LONGEST = ["safety/kills", "releases/site", "end-to-end/from_source"];

export const isSlow = (file) => SLOW.some((path) => file.startsWith(`tests/${path}`));

export function longestFirst(files) {
  const rank = (file) => LONGEST.findIndex((name) => file === `tests/${name}_test.ts`) + 1 || Infinity;
  return files.toSorted((a, b) => rank(a) - rank(b) || 0);
}
