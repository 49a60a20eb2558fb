// Lines of a fly scan, without an agent.
import { never } from "./rig.ts";

export function lineOf(points, countTime, deadTime = 0.002, trigger = "internal") {
  return { points, countTime, liveTime: countTime - deadTime, deadTime, trigger };
}

export const pointsOf = async ({ blocks }) => (await Array.fromAsync(blocks)).flat();

/** Gives each detector's points. */
export async function flyTogether(detectors, line) {
  const flights = await Promise.all(detectors.map((detector) => detector.arm(line, never)));
  await Promise.all(flights.map(({ start }) => start()));
  return await Promise.all(flights.map(pointsOf));
}
