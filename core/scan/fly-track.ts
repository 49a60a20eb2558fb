import { endsWithin, Notifier } from "../base/async.ts";
import { Detectors } from "../hardware/detectors.ts";
import { Movers } from "../hardware/movers.ts";
import { LEAD_SECONDS, type Leg } from "./fly-plan.ts";

const READ_EVERY_MS = 10;

/** Motors and signals among the detectors are read less often, and each reading holds until the next. */
const SAMPLE_EVERY_MS = 100;

/** Where a fly scan's motors were, from readings with their times. */
export class Track {
  readonly grown = new Notifier();
  #readings: { at: number; positions: number[] }[] = [];
  #atRest = false;

  constructor(private readonly movers: Movers, private readonly detectors: Detectors) {}

  /** Reads until `travel` has ended. */
  async follow(travel: Promise<unknown>, { motor, exit, velocity, way }: Leg, signal: AbortSignal): Promise<void> {
    const { movers } = this;
    let last = { at: Infinity, place: 0 };
    for (let sampled = -Infinity; !this.#atRest; this.grown.notify()) {
      const ended = await endsWithin(READ_EVERY_MS, travel);
      signal.throwIfAborted();
      await movers.links.refresh(movers.devices);
      const place = Number(motor.value);
      // Past the line the motor slows down and stops, so a reading that comes late is dated as if it had flown on.
      const flownOn = (place - exit) * way > 0 ? last.at + 1000 * Math.abs(place - last.place) / velocity : Infinity;
      const at = Math.min(movers.devices[0]!.raw!.at!, flownOn);
      last = { at, place };
      if (at > (this.#readings.at(-1)?.at ?? -Infinity)) this.#readings.push({ at, positions: movers.positions });
      this.#atRest = ended;
      if (performance.now() - sampled < SAMPLE_EVERY_MS) continue;
      sampled = performance.now();
      await this.detectors.sample();
    }
  }

  /** When the motor will enter the line, or has, by `wallClock`. It resolves once the motor is at speed. */
  async entry({ motor, entry, velocity, way }: Leg, signal: AbortSignal): Promise<number> {
    const secondsLeft = (): number => (entry - Number(motor.value)) * way / velocity;
    const atStart = secondsLeft();
    await this.grown.until(() => this.#atRest || secondsLeft() < Math.min(LEAD_SECONDS, atStart) * 0.95, signal);
    return motor.raw!.at! + 1000 * secondsLeft();
  }

  /** Each motor's positions at these times, which rise from call to call. Older readings are then let go. */
  async positionsAt(times: Float64Array, signal: AbortSignal): Promise<Float64Array[]> {
    const readings = this.#readings;
    await this.grown.until(() => this.#atRest || (readings.at(-1)?.at ?? -Infinity) >= times.at(-1)!, signal);
    const positions = this.movers.devices.map(() => new Float64Array(times.length));
    let next = 0;
    times.forEach((time, point) => {
      while (next < readings.length - 1 && readings[next]!.at < time) next++;
      const before = readings[Math.max(0, next - 1)]!;
      const after = readings[next]!;
      const share = after.at > before.at ? Math.min(1, (time - before.at) / (after.at - before.at)) : 1;
      positions.forEach((axis, i) =>
        axis[point] = before.positions[i]! + share * (after.positions[i]! - before.positions[i]!)
      );
    });
    readings.splice(0, Math.max(0, next - 1));
    return positions;
  }
}
