import { sleep } from "../base/async.ts";
import { type Count, Detectors } from "../hardware/detectors.ts";
import { DETECTOR_TYPES } from "../hardware/hardware.ts";
import { Motors } from "../hardware/motors.ts";
import { bytesOf } from "../model/dtype.ts";
import { channelsOf } from "./chain.ts";
import { imagesPathOf } from "./document.ts";
import type { LiveScan } from "./live-scan.ts";
import { type Path, pathOf } from "./scan-path.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import type { StepRequest } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { stepDevices } from "./step-chain.ts";

/** The most counts that a driver is asked for at once, where nothing has to happen between them. */
const MAX_REPEAT = 2000;

interface Stage {
  request: StepRequest;
  path: Path;
  origin: number[];
  motors: Motors;
  detectors: Detectors;
  context: ScanContext;
}

function frameNews(index: number): Uint8Array {
  return new TextEncoder().encode(JSON.stringify({ last_index: index, last_index_saved: index }));
}

async function visitPoints(
  scan: LiveScan,
  { request, path, origin, motors, detectors, context }: Stage,
): Promise<void> {
  const { countTime, sleepTime } = request;
  const { signal, owner } = context;
  const streams = channelsOf([stepDevices(path, motors.devices, origin, detectors)]).map(({ stream }) => stream);
  const until = performance.now() + (request.type === "timescan" ? request.duration ?? Infinity : Infinity) * 1000;
  const epochAtZero = Date.now() - performance.now();
  let [index, first]: [number, number?] = [0];
  let previous: number[] = [];

  const take = ({ began, values }: Count): void => {
    first ??= began;
    const scalars = bytesOf(Float64Array.of(...motors.positions, (began - first) / 1000, (epochAtZero + began) / 1000));
    const payloads = Array.from({ length: scalars.length / 8 }, (_, i) => scalars.subarray(8 * i, 8 * i + 8));
    for (const value of values) payloads.push(value ? bytesOf(value) : frameNews(index));
    scan.add(payloads.map((payload, i) => ({ stream: streams[i]!, count: 1, payload })));
    index++;
  };

  while (index < (path.points ?? Infinity) && (index === 0 || performance.now() < until)) {
    await scan.room(signal);
    const targets = path.at(index).map((position, i) => position + origin[i]!);
    // A motor that stays where it is, such as a mesh's slow one, is left alone: a move would undo its backlash.
    const changed = targets.map((target, i) => target === previous[i] ? undefined : target);
    if (targets.length) await motors.move(changed, owner, signal);
    previous = targets;
    if (sleepTime) await sleep(sleepTime * 1000, signal);
    // Without a detector nothing else takes the count time, or gives other work a turn.
    const timer = detectors.devices.length === 0 ? sleep(countTime * 1000, signal) : undefined;
    const repeat = targets.length || sleepTime || countTime
      ? 1
      : Math.min(MAX_REPEAT, (path.points ?? Infinity) - index);
    await Promise.all([detectors.count(countTime, repeat, signal, take), timer]);
  }
}

/** Moves and counts, point by point. Limits and owners are checked before anything moves or any file is touched. */
export async function stepScan(parts: RecorderParts, context: ScanContext, request: StepRequest): Promise<ScanRecord> {
  const { hardware } = parts;
  const { type, countTime } = request;
  const path = pathOf(request);
  const motorDevices = path.motors.map((name) => hardware.get(name, ["motor"]));
  const detectorDevices = request.detectors.map((name) => hardware.get(name, DETECTOR_TYPES));

  using motors = await Motors.open(hardware, motorDevices);
  const origin = motors.positions.map((position) => path.relative ? position : 0);
  for (const extreme of path.extremes) motors.check(extreme.map((position, index) => position + origin[index]!));
  await using detectors = await Detectors.open(hardware, detectorDevices, context.owner);
  hardware.claim(motorDevices, context.owner);

  const chain = () => [stepDevices(path, motorDevices, origin, detectors)];
  const scan = await record(parts, context, {
    type,
    request,
    names: channelsOf(chain()).map(({ name }) => name),
    async outline(place) {
      await detectors.prepare({ points: path.points, countTime }, (name) => imagesPathOf(place, name), context.signal);
      const title = request.title ?? [type, ...path.words, countTime].join(" ");
      return { title, chain: chain(), info: { ...path.info, npoints: path.points ?? 0, count_time: countTime } };
    },
    acquire: (scan) => visitPoints(scan, { request, path, origin, motors, detectors, context }),
  });
  // After an abort or a failure the motors stay where they are: whoever stopped the scan expects no more movement.
  if (path.relative) await motors.move(origin, context.owner, context.signal);
  return scan;
}
