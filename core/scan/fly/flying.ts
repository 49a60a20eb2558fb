// Covers a path line by line, with the detectors counting while the motors move.
import { abortable, endsWithin } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { Slices } from "../../base/slices.ts";
import { sliceOf } from "../../hardware/detector-channels.ts";
import { type Device, nearlyEqual, withInputs } from "../../hardware/device.ts";
import { Flight, timingOf } from "../../hardware/flight.ts";
import { Velocities } from "../../hardware/velocities.ts";
import { unitFactor } from "../../model/units.ts";
import type { Acquisition, Cover } from "../acquisition.ts";
import { pointAt } from "../paths/segments.ts";
import type { FlyRequest } from "../requests.ts";
import type { Motion } from "../motion.ts";
import { type Accuracy, type Encoder, FlightPositions } from "./flight-positions.ts";
import { leadOf, type Line, velocityOf } from "./lines.ts";

/** How often a line is flown, without a further point and in all. A suspension is no try. */
const MAX_TRIES = { inVain: 5, inAll: 15 };

/** Motors and signals that do not fly are read this often, and each reading holds until the next. */
const SAMPLE_EVERY_MS = 100;

export class Flying implements Cover {
  #velocities: Velocities;
  #encoders = new Map<Device, Encoder>();
  #accuracies = new Map<Device, Accuracy>();
  #line?: Line;
  /** How often the present line has failed to give a further point. */
  #failures = 0;
  #tries = 0;
  #longerLead = 0;
  #slices = new Slices();

  constructor(
    private readonly run: Acquisition,
    private readonly motion: Motion,
    private readonly request: FlyRequest,
  ) {
    const { parts: { gate, hardware }, context, counting: { detectors: { channels } } } = run;
    this.#velocities = new Velocities(gate, motion.movers.links, context.owner);
    for (const motor of motion.movers.all) {
      const captured = channels.findIndex(({ device, key }) => device.description.encoders[motor.name] === key);
      const counted = channels.findIndex(({ device }) => device.name === hardware.config.encoders[motor.name]);
      const column = captured < 0 ? counted : captured;
      if (column >= 0) {
        this.#encoders.set(motor, { column, factor: unitFactor(channels[column]!.spec.unit, motor.unit) });
      }
    }
  }

  around(work: () => Promise<void>): Promise<void> {
    return this.#velocities.around(work).finally(() => this.#noteAccuracies());
  }

  rest(): Promise<void> {
    return this.#velocities.restore();
  }

  /** A line that is flown again is flown whole, as its detectors expect, and gives the points that are still missing. */
  async measure(mark: number): Promise<void> {
    const { run, motion: { lines } } = this;
    const { index } = run;
    const first = this.#line && index < this.#line.first + this.#line.points ? this.#line.first : index;
    if (first !== this.#line?.first) this.#tries = 0;
    // A longer run-up is only taken where there is room for it.
    const longer = this.#longerLead ? await lines!.checked(first, this.#longerLead).catch(() => {}) : undefined;
    const line = this.#line = longer ?? await lines!.checked(first);
    await this.#approach(line);
    if (!run.parts.suspension.isClearSince(mark)) return;
    const problem = await this.#fly(line, mark);
    if (run.index > index) this.#failures = 0;
    if (problem === undefined) return;
    this.#tries++;
    if (++this.#failures >= MAX_TRIES.inVain || this.#tries >= MAX_TRIES.inAll) {
      const remedy = "Count longer, or use a trigger box and an encoder.";
      throw new Failure("unavailable", `${problem}, and the line is not covered after ${this.#tries} tries. ${remedy}`);
    }
    // A motor that is not yet at speed, or whose readings come seldom, needs more room.
    if (this.#failures > 1) this.#longerLead = 3 * this.#longerLead + 2 * leadOf(line.legs);
    run.scan.note(`${problem}, so the line is flown again.`);
  }

  async #approach({ from, legs, duration, trajectory }: Line): Promise<void> {
    const { owner, signal } = this.run.context;
    // Back and forth, one line's run-out is the next one's run-up, and the velocity can stay.
    if (!legs.every(({ motor }) => nearlyEqual(motor.setPoint, from.get(motor)))) await this.#velocities.restore();
    await this.motion.movers.moveReal(from, { owner, signal, lazily: true });
    if (trajectory) return;
    await this.#velocities.set(new Map(legs.map((leg) => [leg.motor, Math.abs(velocityOf(leg, duration))])), signal);
  }

  /** Says what was wrong, if the line must be flown again for another reason than a suspension. */
  async #fly(line: Line, mark: number): Promise<string | undefined> {
    const { run: { counting: { detectors }, context }, motion: { movers }, request: { countTime } } = this;
    const { legs, points, seconds, trajectory } = line;
    const timing = timingOf(detectors, countTime);
    const flight = new Flight(detectors, { ...timing, points, axis: axisOf(line, timing.deadTime) }, seconds);
    const positions = new FlightPositions(line, movers, this.#encoders, this.#accuracies);
    const failed = new AbortController();
    const signal = AbortSignal.any([context.signal, failed.signal]);
    const standing = movers.all.filter((one) => !one.inputs && !legs.some(({ motor }) => motor === one));
    const sample = (): Promise<unknown> => Promise.all([detectors.sample(), movers.links.refresh(standing)]);
    try {
      await Promise.all([flight.arm(signal), sample()]);
      const options = { owner: context.owner, signal, lazily: true, seconds, trajectory, delays: delaysOf(line) };
      const travel = movers.moveReal(line.to, options);
      const sampling = async (): Promise<void> => {
        while (!await endsWithin(SAMPLE_EVERY_MS, travel)) await sample();
      };
      const following = positions.tracks.map((track) => track.follow(movers.links.of(track.leg.motor), travel, signal));
      const collecting = this.#collect(line, flight, positions, mark, signal);
      // All are waited for, so that the motors stand still before their velocities are set back.
      const works = [travel, sampling(), ...following, collecting];
      await Promise.all(works.map((work) => work.catch((error) => failed.abort(error))));
      signal.throwIfAborted();
      return await collecting;
    } catch (error) {
      for (const failure of await flight.disarm()) {
        context.owner.onUnsafe(`A detector may still be armed. ${messageOf(failure)}`);
      }
      throw error;
    }
  }

  async #collect(line: Line, flight: Flight, positions: FlightPositions, mark: number, signal: AbortSignal) {
    const { run, run: { counting, parts: { suspension }, context: { owner } } } = this;
    const entry = await positions.tracks[0]!.entry(0.95 * leadOf(line.legs), signal);
    for (const track of positions.tracks) track.forgetRunUp();
    await flight.start(entry, signal);
    let [clear, problem]: [boolean, string?] = [true];
    for (let first = 0, block; (block = await flight.next(signal)); first += block.middles.length) {
      clear &&= await abortable(suspension.confirm(mark, owner), signal);
      const count = block.middles.length;
      const known = clear && !problem ? Math.min(count, run.index - line.first - first) : count;
      counting.discard(known);
      if (known === count) continue;
      const cut = (from: number, to: number) => ({
        ...block!,
        starts: block!.starts.subarray(from, to),
        middles: block!.middles.subarray(from, to),
        values: block!.values.map((column) => sliceOf(column, from, to, count)),
      });
      const found = await positions.of(cut(known, count), first + known, entry, signal);
      const { starts, values } = cut(known, known + found.count);
      if (found.count) await run.keep({ epochs: starts.map((at) => at / 1000), values, own: found.positions });
      counting.discard(count - known - found.count);
      problem = found.problem;
      await run.scan.room(signal);
      await this.#slices.pause();
    }
    return problem;
  }

  /** A calculated motor's distances follow from those of its real ones, as shares of a bin. */
  #noteAccuracies(): void {
    const { motion: { path, movers }, run: { scan: { document: { info } } } } = this;
    const ends = [0, path.points - 1].map((index) => [pointAt(path, index), path.segmentOf(index).at(index + 0.5)]);
    movers.recorded.forEach((axis, index) => {
      const all = withInputs([axis]).flatMap((one) => this.#accuracies.get(one) ?? []);
      const bin = Math.max(...ends.map(([middle, edge]) => 2 * Math.abs(edge![index]! - middle![index]!)));
      // A calculated motor that is only saved beside the scan's own has no bins.
      if (all.length === 0 || (axis.inputs && index >= path.motors.length)) return;
      const largest = (key: "error" | "deviation"): number =>
        Math.max(...all.map((one) => one[key] * (axis.inputs ? bin / one.bin : 1)));
      const hasOwn = axis.inputs && this.#encoders.has(axis);
      const device_info = {
        position_source: hasOwn ? "encoder" : [...new Set(all.map(({ source }) => source))].join(" and "),
        position_error: hasOwn ? 0 : largest("error"),
        following_error: largest("deviation"),
        ...axis.unit && { "position_error@units": axis.unit, "following_error@units": axis.unit },
      };
      info.nexuswriter!.devices![`axis:${axis.name}`] = { device_info };
    });
  }
}

/** Where a box that fires by position starts its first exposure, and would start one after the last. */
function axisOf({ legs: [leg], duration }: Line, deadTime: number) {
  const { motor, knots } = leg!;
  if (knots.length > 2) return undefined;
  const [start, stop] = knots.map((edge) => motor.toDriver(edge + velocityOf(leg!, duration) * deadTime / 2));
  return { motor: motor.name, start: start!, stop: stop! };
}

/** A motor that gets up to speed sooner would be ahead by half the difference, so it sets off that much later. */
function delaysOf({ legs, trajectory }: Line): Map<Device, number> {
  const ramps = legs.map(({ motor: { raw } }) =>
    !trajectory && raw!.acceleration ? raw!.velocity! / raw!.acceleration : 0
  );
  return new Map(legs.map(({ motor }, index) => [motor, (Math.max(...ramps) - ramps[index]!) / 2]));
}
