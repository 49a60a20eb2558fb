// A scan whose detectors count while the motor is moving.
import { abortable } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { nearlyEqual, type Owner } from "../hardware/device.ts";
import { checkFliers, Flight, type FlownPoints } from "../hardware/flight.ts";
import { Hardware } from "../hardware/hardware.ts";
import { Movers } from "../hardware/movers.ts";
import { Velocities } from "../hardware/velocities.ts";
import { bytesOf } from "../model/dtype.ts";
import { unitFactor } from "../model/units.ts";
import { type Chain, channelsOf } from "./chain.ts";
import { Counting } from "./counting.ts";
import { type Line, planLine, rowsOfFlight } from "./fly-plan.ts";
import { Track } from "./fly-track.ts";
import { LiveScan } from "./live-scan.ts";
import { record, type RecorderParts, type ScanContext } from "./recorder.ts";
import { FlyRequest } from "./requests.ts";
import { type Path, pathOf, titleOf } from "./scan-path.ts";
import { openAxes } from "./step-stage.ts";
import { axisDevices } from "./step-chain.ts";

/** Detectors that start later than this, and than half a bin, would put the line beside its place. */
const LATE_MS = 20;
const MAX_LATE_STARTS = 5;

/** So many lines are checked against the interlocks beforehand. Each is checked again at its move. */
const INTERLOCKED_LINES = 10_000;

export interface FlyStage extends Disposable {
  path: Path;
  movers: Movers;
  counting: Counting;
  /** The place of the fast motor's encoder among the detectors' channels, or -1. */
  encoder: number;
  chain(): Chain;
}

function fliersOf(hardware: Hardware, request: FlyRequest): string[] {
  const { motor } = request.type === "flyscan" ? request : request.fast;
  const { encoders } = hardware.config;
  return [
    ...new Set([
      ...hardware.detectorNames(request.detectors),
      ...Object.hasOwn(encoders, motor) ? [encoders[motor]!] : [],
    ]),
  ];
}

export async function setFlyStage(parts: RecorderParts, owner: Owner, request: FlyRequest): Promise<FlyStage> {
  const { hardware, gate } = parts;
  using held = new DisposableStack();
  const path = pathOf(request);
  const fast = hardware.get(path.motors[0]!, ["motor"]);
  const movers = held.use(await openAxes(gate, path));
  const rows = rowsOfFlight(request);
  // Without a calculation, the outer rows in both directions stand for all.
  const outer = [...new Set([0, 1, rows - 2, rows - 1])].filter((row) => row >= 0 && row < rows);
  const checked = movers.devices.some(({ inputs }) => inputs) ? Array(Math.min(rows, 1000)).keys() : [];
  for (const row of new Set([...outer, ...checked])) await planLine(hardware, movers, request, path, row);
  await movers.checkPath(async function* () {
    for (let row = 0; row < Math.min(rows, INTERLOCKED_LINES); row++) {
      const { from, to } = await planLine(hardware, movers, request, path, row);
      yield [from, to];
    }
  });
  const counting = held.use(await Counting.open(parts, fliersOf(hardware, request), movers.devices, owner));
  checkFliers(counting.detectors);
  gate.claim(movers.all, owner);
  held.defer(() => gate.release(owner, movers.all.filter(({ type }) => type === "signal")));
  const encoder = counting.detectors.channels.findIndex(({ device }) =>
    device.name === hardware.config.encoders[fast.name]
  );
  const chain = (): Chain => [[...axisDevices(path, movers.devices, [0, 0]), ...counting.devices()]];
  const kept = held.move();
  return { path, movers, counting, encoder, chain, [Symbol.dispose]: () => kept.dispose() };
}

class Flying {
  #velocities: Velocities;
  /** The points of the present line that the scan has. A repeat flies all of the line, and keeps the rest. */
  #kept = 0;
  #lateStarts = 0;

  constructor(
    private readonly parts: RecorderParts,
    private readonly context: ScanContext,
    private readonly request: FlyRequest,
    private readonly stage: FlyStage,
    private readonly scan: LiveScan,
  ) {
    this.#velocities = new Velocities(parts.gate, stage.movers.links, context.owner);
  }

  run(): Promise<void> {
    const { parts: { hardware, suspension }, stage: { movers, path }, request, context: { owner, signal } } = this;
    return this.#velocities.around(async () => {
      for (let row = 0; row < rowsOfFlight(request); row++) {
        const line = await planLine(hardware, movers, request, path, row);
        for (this.#kept = 0; this.#kept < line.points;) {
          await this.scan.room(signal);
          if (suspension.reason) await this.#velocities.restore();
          await this.#fly(line, await suspension.checkpoint(owner, signal));
        }
      }
    });
  }

  async #approach({ from, legs }: Line): Promise<void> {
    const { owner, signal } = this.context;
    // Back and forth, one line's run-out is the next one's run-up, and the velocity can stay.
    if (!legs.every(({ motor }) => nearlyEqual(motor.setPoint, from.get(motor)))) await this.#velocities.restore();
    await this.stage.movers.moveReal(from, { owner, signal, lazily: true });
    await this.#velocities.set(new Map(legs.map(({ motor, velocity }) => [motor, velocity])), signal);
  }

  async #fly(line: Line, mark: number): Promise<void> {
    const { stage: { movers, counting: { detectors } }, context: { owner } } = this;
    await this.#approach(line);
    if (!this.parts.suspension.isClearSince(mark)) return;
    const flight = new Flight(detectors, line.points, line.seconds);
    const failed = new AbortController();
    const signal = AbortSignal.any([this.context.signal, failed.signal]);
    try {
      await Promise.all([flight.arm(this.request.countTime, signal), detectors.sample()]);
      const track = new Track(movers, detectors);
      const travel = movers.moveReal(line.to, { owner, signal, lazily: true, seconds: line.seconds });
      const following = track.follow(travel, line.legs[0]!, signal);
      const works = [travel, following, this.#collect(line, flight, track, mark, signal)];
      // All are waited for, so that the motor stands still before its velocity is set back.
      await Promise.all(works.map((work) => work.catch((error) => failed.abort(error))));
      signal.throwIfAborted();
    } catch (error) {
      for (const failure of await flight.disarm()) {
        owner.onUnsafe(`A detector may still be armed. ${messageOf(failure)}`);
      }
      throw error;
    }
  }

  async #collect(line: Line, flight: Flight, track: Track, mark: number, signal: AbortSignal): Promise<void> {
    const { stage: { counting }, request: { countTime } } = this;
    const entry = await track.entry(line.legs[0]!, signal);
    const starts = await flight.start(entry, signal);
    const began = starts.length ? starts.reduce((sum, at) => sum + at) / starts.length : entry;
    let good = this.#isPunctual(Math.max(entry, ...starts) - entry);
    for (let first = 0, points; (points = await flight.next(signal)); first += points.count) {
      good &&= await abortable(this.parts.suspension.confirm(mark, this.context.owner), signal);
      const known = good ? Math.min(points.count, Math.max(0, this.#kept - first)) : points.count;
      counting.discard(known);
      if (known === points.count) continue;
      const starts = Float64Array.from(
        { length: points.count - known },
        (_, i) => began + 1000 * countTime * (first + known + i),
      );
      const positions = await track.positionsAt(starts.map((at) => at + 500 * countTime), signal);
      this.#publish(starts, positions, points, known);
      await this.scan.room(signal);
    }
  }

  #isPunctual(lateMs: number): boolean {
    const punctual = lateMs <= Math.max(LATE_MS, 500 * this.request.countTime);
    this.#lateStarts = punctual ? 0 : this.#lateStarts + 1;
    const problem = `The detectors started ${Math.round(lateMs)} ms after the motor had entered the line`;
    if (this.#lateStarts >= MAX_LATE_STARTS) {
      throw new Failure(
        "unavailable",
        `${problem}, and late ${MAX_LATE_STARTS} times over. Count longer, or trigger them.`,
      );
    }
    if (!punctual) this.scan.note(`${problem}, so it is flown again.`);
    return punctual;
  }

  #publish(starts: Float64Array, positions: Float64Array[], { count, values }: FlownPoints, known: number): void {
    const { movers, counting, encoder } = this.stage;
    const fresh = values.map((value) => known === 0 ? value : value?.slice(known * value.length / count));
    if (encoder >= 0) {
      const motor = movers.devices[0]!;
      const factor = unitFactor(counting.detectors.channels[encoder]!.spec.unit, motor.unit);
      positions[0] = Float64Array.from(fresh[encoder] as Float64Array, (at) => motor.fromDriver(factor * Number(at)));
    }
    const axes = movers.devices.map(({ name }, axis) => ({
      stream: `axis:${name}`,
      count: starts.length,
      payload: bytesOf(positions[axis]!),
    }));
    this.scan.add([...axes, ...counting.pointsOf(starts.map((at) => at / 1000), fresh)]);
    this.#kept += starts.length;
  }
}

export async function flyScan(parts: RecorderParts, context: ScanContext, request: FlyRequest): Promise<ScanRecord> {
  using stage = await setFlyStage(parts, context.owner, request);
  const { path, counting, chain } = stage;
  const { type, countTime } = request;
  return await record(parts, context, {
    type,
    request,
    names: channelsOf(chain()).map(({ name }) => name),
    async outline(place) {
      const pointsPerLine = (request.type === "flyscan" ? request : request.fast).intervals;
      const plan = { points: path.points, pointsPerLine, countTime, fly: true };
      await counting.prepare(plan, place, context.signal);
      return {
        title: titleOf(request, path),
        chain: chain(),
        info: { ...path.info, npoints: path.points, count_time: countTime },
      };
    },
    acquire: (scan) => new Flying(parts, context, request, stage, scan).run(),
    finish: (scan, failed) => counting.finish(scan, failed),
  });
}
