// Where a calculation has several solutions, a scan keeps to one branch of them from its first point to its last.
import { kindOf } from "../base/errors.ts";
import type { Movers, RealTargets } from "../hardware/movers.ts";
import { realOf, type Solution } from "../hardware/solving.ts";
import { type Path, pointAt } from "./paths/segments.ts";

/** The branch is followed through so many of the points. Each of the others is solved from the nearest of those. */
const ANCHORS = 2000;

/** It is followed in steps of at most this share of a motor's range: after a long one, another may be nearer. */
const LONGEST_STEP = 1 / 16;

/** The places, with further ones in each long gap between them. */
function filledIn(places: number[][]): number[][] {
  const ranges = places[0]!.map((_, motor) => {
    const all = places.map((place) => place[motor]!);
    return Math.max(...all) - Math.min(...all) || 1;
  });
  return places.flatMap((to, index) => {
    const from = places[index - 1] ?? to;
    const gap = Math.max(...to.map((at, motor) => Math.abs(at - from[motor]!) / ranges[motor]!));
    const steps = Math.max(1, Math.ceil(gap / LONGEST_STEP));
    const between = (step: number): number[] => from.map((at, motor) => at + (to[motor]! - at) * step / steps);
    return [...Array.from({ length: steps - 1 }, (_, step) => between(step + 1)), to];
  });
}

function unlessRefused(error: unknown): undefined {
  if (kindOf(error) !== "invalid") throw error;
}

export class Branch {
  /** Unset where each point has only one solution. */
  #anchors?: RealTargets[];

  constructor(private readonly movers: Movers, private readonly path: Path) {}

  /** What the solutions at these places of the path are to be near. */
  near(places: readonly number[]): RealTargets[] | undefined {
    const anchors = this.#anchors;
    const share = (place: number): number => place / Math.max(1, this.path.points - 1);
    return anchors && places.map((place) => anchors[Math.round(share(place) * (anchors.length - 1))]!);
  }

  /**
   * Takes the nearest branch that is allowed all the way, with the places that `around` gives before and after it.
   * If none is, it takes one for the scan's check to refuse.
   */
  async choose(around?: () => Promise<[RealTargets, RealTargets]>): Promise<void> {
    const { movers, path } = this;
    if (!movers.devices.some(({ inputs }) => inputs)) return;
    // The scan's check has the better message for a first point that has no solution.
    const starts = await movers.branchesAt(pointAt(path, 0)).catch(unlessRefused);
    if (!starts) return;
    const length = Math.min(ANCHORS, path.points);
    const indexOf = (anchor: number): number => Math.round(anchor * (path.points - 1) / Math.max(1, length - 1));
    const places = Array.from({ length }, (_, anchor) => pointAt(path, indexOf(anchor)));
    let nearest: Solution | undefined;
    for (const start of starts) {
      if (!await movers.allows([start])) continue;
      nearest ??= start;
      const way = await this.#follow(start, places);
      if (!await movers.allows(way)) continue;
      const ends = await around?.();
      if (!ends || await movers.allows([ends[0], ...way, ends[1]])) return;
    }
    await this.#follow(nearest ?? await movers.bestOf(starts), places);
  }

  async #follow(start: Solution, places: number[][]): Promise<Solution[]> {
    const steps = filledIn(places);
    const isAnchor = new Set(places);
    // Between two points there may be places that have no solution, and no motor has to stop there.
    const filled = await this.movers.follow(steps, start).catch(unlessRefused);
    const way = filled?.filter((_, step) => isAnchor.has(steps[step]!)) ?? await this.movers.follow(places, start);
    this.#anchors = way.map(realOf);
    return way;
  }
}
