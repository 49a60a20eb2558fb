// Saving from Redis, beside blisswriter 3.
import { COMMAND } from "../support/site.ts";
import { FLAT, report } from "./measure.ts";

const ROUNDS = 3;
const MOST_MEMORY_MB = 300;

/** For each work, the compressions that are raced, with the most time and size that they may take. */
const TARGETS = {
  scalars: { gzip: [1 / 8, 1.25] },
  spectra: { blosc: [1 / 3, 1], gzip: [1 / 5, 1] },
  frames: { blosc: [1 / 3, 1], gzip: [1 / 5, 1] },
  short: { gzip: [1 / 4] },
};

function writerWith(compression) {
  const quoted = COMMAND.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
  return `exec ${quoted} writer --redis {redis} --compression ${compression} 2>/dev/null`;
}

async function race(work, peer) {
  const targets = Object.entries(TARGETS[work]);
  const commands = ["blisswriter", ...targets.map(([compression]) => writerWith(compression))];
  const [theirs, ...all] = await peer("bench/race_all.py", work, String(ROUNDS), ...commands);
  targets.forEach(([compression, [time, size]], index) => {
    const [name, ours] = [targets.length > 1 ? `${work}, ${compression}` : work, all[index]];
    report(`Saving ${name}`, "s", ours.seconds, ["blisswriter", theirs.seconds], time);
    if (size) report(`File of ${name}`, "MB", ours.bytes / 1e6, ["blisswriter", theirs.bytes / 1e6], size);
  });
  const peak = Math.max(...all.map(({ peak_mb }) => peak_mb));
  report(`Peak memory for ${work}`, "MiB", peak, ["blisswriter", theirs.peak_mb], MOST_MEMORY_MB / theirs.peak_mb);
}

async function backlog(peer) {
  const peakFor = async (work) => (await peer("bench/race_all.py", work, "1", writerWith("blosc")))[0].peak_mb;
  report("Peak memory for a backlog of 500 frames", "MiB", await peakFor("backlog"), [
    "of 100",
    await peakFor("frames"),
  ], FLAT);
}

export default {
  ...Object.fromEntries(Object.keys(TARGETS).map((work) => [work, (peer) => race(work, peer)])),
  backlog,
};
