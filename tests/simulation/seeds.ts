// From a seed to a night, and from a failure to the shortest list of events that shows it.
import * as fc from "fast-check";
import { NIGHTS } from "./events.ts";
import { Disk } from "./in-process.ts";
import { playNight } from "./night.ts";

export const nightOf = async (seed) => (await fc.sample(NIGHTS, { seed, numRuns: 1 }))[0];

/** The kind of a violation, without its numbers. Shrinking must not stray to another. */
const kindOf = (violation) => violation?.replace(/[-\d.,]+/g, "").slice(0, 60);

async function explain(seed, violation, disk) {
  let shortest;
  async function holds(night) {
    const fails = kindOf((await playNight(night, disk)).violations[0]) === kindOf(violation);
    if (fails) shortest = night;
    return !fails;
  }
  await Promise.allSettled([fc.assert(fc.property(NIGHTS, holds), { seed, numRuns: 1 })]);
  if (!shortest) throw new Error(`Seed ${seed} has failed, and does not when it is played again: ${violation}`);
  const { events, ...setting } = shortest;
  const { violations, trace } = await playNight(shortest, disk, true);
  const lines = [JSON.stringify(setting), ...events.map((event) => JSON.stringify(event))];
  return {
    seed,
    violation: violations[0],
    events,
    text: [`Seed ${seed}: ${violations[0]}`, ...lines].join("\n  "),
    trace,
  };
}

/** Plays `count` seeds from `first` on, and stops at the first that fails. */
export async function simulate(first, count, onProgress = () => {}) {
  const disk = new Disk();
  const totals = { seeds: 0, events: 0 };
  for (let seed = first; seed < first + count; seed++) {
    const night = await nightOf(seed);
    const { violations, counts } = await playNight(night, disk);
    if (violations.length) return { totals, failure: await explain(seed, violations[0], disk) };
    for (const [key, value] of Object.entries({ ...counts, seeds: 1, events: night.events.length })) {
      totals[key] = (totals[key] ?? 0) + value;
    }
    onProgress(totals);
  }
  return { totals };
}
