// A scan along a path, stepped or flown.
import type { ScanRecord } from "../data/book/scan-book.ts";
import { Acquisition, type Hooks } from "./acquisition.ts";
import { channelsOf } from "./chain.ts";
import { Flying } from "./fly/flying.ts";
import { flies, type Plan } from "./scan-plan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { setStage } from "./scan-stage.ts";
import { Stepping } from "./stepping.ts";

/** Limits and owners are checked before anything moves or any file is touched. */
export async function pathScan(
  parts: RecorderParts,
  context: ScanContext,
  plan: Plan,
  hooks: Hooks,
): Promise<ScanRecord> {
  const { owner, signal } = context;
  const { request, title, path } = plan;
  using stage = await setStage(parts, owner, plan);
  const { motion, counting, monitors, channels, chain } = stage;
  const [countTime] = [request.countTime].flat() as [number];
  const points = path.points < Infinity ? path.points : undefined;
  const scan = await record(parts, context, {
    type: request.type,
    request,
    names: channelsOf(chain()).map(({ name }) => name),
    async outline(place) {
      const external = flies(request) && request.trigger !== undefined && { trigger: "external" } as const;
      const lines = motion.lines && { pointsPerLine: motion.lines.pointsPerLine };
      await counting.prepare({ points, ...lines, countTime, ...lines && { fly: true }, ...external }, place, signal);
      const even = Array.isArray(request.countTime) ? {} : { count_time: countTime };
      return { title, chain: chain(), info: { ...plan.info, npoints: points ?? 0, ...even } };
    },
    acquire(scan) {
      const run = new Acquisition(parts, context, scan, counting, channels, hooks);
      const cover = flies(request) ? new Flying(run, motion, request) : new Stepping(run, motion, request, stage.given);
      return monitors.during(
        scan,
        () => run.cover(cover, path.points, "duration" in request ? request.duration : undefined),
      );
    },
    finish: (scan, failed) => counting.finish(scan, failed),
  });
  // After an abort or a failure the motors stay where they are: whoever stopped the scan expects no more movement.
  await motion.goBack({ owner, signal });
  return scan;
}
