// The positions of a line's points: from encoders or from readings, and only as far as they can be vouched for.
import type { Device } from "../../hardware/device.ts";
import type { FlownPoints } from "../../hardware/flight.ts";
import type { Movers } from "../../hardware/movers.ts";
import { VELOCITY_ACCURACY } from "../../hardware/velocities.ts";
import { type Line, placeOn } from "./lines.ts";
import { Track } from "./track.ts";

/** A position must be known to half a bin, or in a fast scan to what the motor travels in this time. */
const ALLOWED_MS = 30;

export interface Encoder {
  /** Its place among the detectors' channels. */
  column: number;
  /** What takes its unit to the motor's. */
  factor: number;
}

/** How a motor's positions were found. The distances are the largest among the points that were kept. */
export interface Accuracy {
  source: "encoder" | "readings" | "time-stamped readings";
  /** How far the saved position may be from the true one. */
  error: number;
  /** How far it is from the planned one. */
  deviation: number;
  bin: number;
}

const shown = (motor: Device, distance: number): string => motor.shown(Number(Math.abs(distance).toPrecision(3)));

export class FlightPositions {
  readonly tracks: Track[];
  #binMs: number;
  #allowedMs: number;

  /** It adds to `accuracies`, which lasts through the scan. */
  constructor(
    private readonly line: Line,
    private readonly movers: Movers,
    private readonly encoders: ReadonlyMap<Device, Encoder>,
    private readonly accuracies: Map<Device, Accuracy>,
  ) {
    this.#binMs = 1000 * line.duration / line.points;
    this.#allowedMs = Math.max(ALLOWED_MS, this.#binMs / 2);
    this.tracks = line.legs.map((leg) => {
      const allowed = Math.max(leg.bin * this.#allowedMs / this.#binMs, 2 * (leg.motor.raw!.tolerance ?? 0));
      return new Track(leg, line.duration, allowed);
    });
  }

  /** Those of each recorded motor, from the line's point `first` on. They end before one that has a `problem`. */
  async of(block: FlownPoints, first: number, entry: number, signal: AbortSignal) {
    const { line, movers, encoders } = this;
    const { middles, skew, unsure } = block;
    let count = middles.length;
    let problem: string | undefined;
    const refuse = (point: number, reason: string): void =>
      void (point < count && ([count, problem] = [point, reason]));
    if (skew > this.#allowedMs) refuse(0, `The detectors counted ${Math.round(skew)} ms apart`);
    const found = [];
    for (const track of this.tracks) {
      const { leg: { motor, knots, bin }, allowed } = track;
      const encoded = this.#encoded(motor, block);
      if (!encoded && unsure > this.#allowedMs) refuse(0, `The detectors took ${Math.round(2 * unsure)} ms to start`);
      const { positions, errors } = encoded
        ? { positions: encoded, errors: undefined }
        : await track.locate(middles, entry, this.#binMs, signal);
      const deviations = positions.map((at, point) =>
        Math.abs(at - placeOn(knots, (first + point + 0.5) / line.points))
      );
      for (let point = 0; point < count; point++) {
        if (errors && !(errors[point]! <= allowed)) {
          refuse(point, `No readings of ${motor.name} bracket point ${line.first + first + point}`);
        } else if (!(deviations[point]! <= allowed + VELOCITY_ACCURACY * bin * (first + point))) {
          const where = `from the place of point ${line.first + first + point}`;
          refuse(point, `${motor.name} was ${shown(motor, deviations[point]!)} ${where}`);
        }
      }
      found.push({ track, positions, errors, deviations });
    }
    const largest = (all?: Float64Array): number => all?.subarray(0, count).reduce((a, b) => Math.max(a, b), 0) ?? 0;
    for (const { track: { leg: { motor, bin }, stamped }, errors, deviations } of count ? found : []) {
      const { error = 0, deviation = 0 } = this.accuracies.get(motor) ?? {};
      this.accuracies.set(motor, {
        source: !errors ? "encoder" : stamped ? "time-stamped readings" : "readings",
        error: Math.max(error, largest(errors) + bin * (skew + (errors ? unsure : 0)) / this.#binMs),
        deviation: Math.max(deviation, largest(deviations)),
        bin,
      });
    }
    const real = new Map(found.map(({ track, positions }) => [track.leg.motor, positions.subarray(0, count)]));
    const calculated = await movers.positionsFrom(real, count);
    const positions = movers.recorded.map((axis, index) =>
      axis.inputs && encoders.has(axis) ? this.#encoded(axis, block)!.subarray(0, count) : calculated[index]!
    );
    return { positions, count, problem };
  }

  #encoded(motor: Device, { values }: FlownPoints): Float64Array | undefined {
    const { column, factor } = this.encoders.get(motor) ?? {};
    if (column === undefined) return undefined;
    const counts = values[column] as Float64Array;
    return new Float64Array(counts.length).map((_, point) => motor.fromDriver(factor! * Number(counts[point])));
  }
}
