// Where a flying motor was, from readings whose moments are known only roughly.
import { endsWithin, Notifier } from "../../base/async.ts";
import { nearlyEqual } from "../../hardware/device.ts";
import type { Link } from "../../hardware/driver-link.ts";
import { type Leg, placeOn, velocityOf } from "./lines.ts";

const READ_EVERY_MS = 10;

/** Two readings that are further apart than this, and than two bins, bracket nothing. */
const MAX_GAP_MS = 1500;

/** A motor that hardly moves has no new reading for a long time, so its last is then taken again. */
const REPEAT_AFTER_MS = 500;

/** On a curve, a lag moves a motor off its place by an amount that changes between readings. So much is allowed for. */
const LAG_MS = 20;

/** The first sight of a position. Times are by `wallClock`, but for `stamp`, which is by the hardware's clock. */
interface Reading {
  position: number;
  /** When the reading before it was asked for. */
  before: number;
  asked: number;
  answered: number;
  stamp?: number;
  repeated?: boolean;
}

/** How far the motor was from its planned place at one time: from `low` to `high`, and most likely by `offset`. */
interface Fix {
  at: number;
  low: number;
  high: number;
  offset: number;
}

export interface Located {
  positions: Float64Array;
  /** How wrong each may be. It is Infinity where no readings bracket it. */
  errors: Float64Array;
}

const clamp = (value: number, low: number, high: number): number => Math.max(low, Math.min(high, value));

export class Track {
  /** Whether the hardware's time stamps have dated a reading. */
  stamped = false;

  #grown = new Notifier();
  #readings: Reading[] = [];
  #fixes: Fix[] = [];
  #newest?: Reading;
  #lastAsked = -Infinity;
  /** Whether the readback changes less often than it is read. A new value may then be as old as the reading before. */
  #sampled: boolean;
  /** What takes the hardware's clock to ours lies between these. */
  #clockShift = { low: -Infinity, high: Infinity };
  #lastStamp = -Infinity;
  #atRest = false;

  /** A reading that leaves the position open by more than `allowed` is not used. */
  constructor(readonly leg: Leg, private readonly duration: number, readonly allowed: number) {
    this.#sampled = leg.motor.readbackSeconds > 0;
  }

  /** Reads until `travel` has ended. */
  async follow(link: Link, travel: Promise<unknown>, signal: AbortSignal): Promise<void> {
    const { motor } = this.leg;
    const holds: number[] = [];
    let [last, seen, waited] = [Number(motor.value), motor.raw, false];
    this.#lastAsked = seen!.at! - seen!.within!;
    const take = (): void => {
      if (motor.raw === seen) return;
      const position = Number(motor.value);
      const { at, within, time } = (seen = motor.raw!) as { at: number; within: number; time?: number };
      const [before, newest] = [this.#lastAsked, this.#newest];
      const asked = this.#lastAsked = at - within;
      if (!nearlyEqual(position, last)) {
        if (waited) holds.push(asked - newest!.asked);
        [last, waited] = [position, false];
        this.#add({ position, before, asked, answered: at + within, stamp: time && 1000 * time });
      } else if (newest && seen.moving) {
        this.#sampled = waited = true;
        if (asked - newest.asked > REPEAT_AFTER_MS) {
          this.#add({ ...newest, asked, answered: at + within, repeated: true });
        }
      }
    };
    // The move's own last reading says when the motor arrived. One that is taken later would make it seem late.
    const arrival = travel.finally(take);
    for (; !this.#atRest; this.#grown.notify()) {
      const ended = await endsWithin(READ_EVERY_MS, arrival);
      signal.throwIfAborted();
      await link.refresh(motor);
      this.#atRest = ended;
      take();
    }
    // A later line is given the lead that this readback needs. At a low velocity a position holds for longer.
    const typical = holds.sort((a, b) => a - b)[holds.length >> 1];
    if (holds.length > 1) motor.seenReadbackSeconds = Math.min(typical!, MAX_GAP_MS) / 1000;
  }

  /** When the motor will enter the line, or has. It resolves with the first reading that is within `lead` of that. */
  async entry(lead: number, signal: AbortSignal): Promise<number> {
    const velocity = velocityOf(this.leg, this.duration);
    const secondsLeft = (): number => (this.leg.knots[0]! - (this.#newest?.position ?? NaN)) / velocity;
    await this.#grown.until(() => this.#atRest || secondsLeft() < lead, signal);
    if (!this.#newest) return this.#lastAsked;
    const [from, to] = this.#windowOf(this.#newest);
    const { stamp = NaN } = this.#newest;
    // Where the two clocks can agree, they are taken to.
    return (stamp >= from - 1 && stamp <= to + 1 ? stamp : (from + to) / 2) + 1000 * secondsLeft();
  }

  /** Forgets the run-up, in which the motor is not on its course. */
  forgetRunUp(): void {
    this.#readings.splice(0, this.#readings.length - 1);
  }

  /** The positions at these times, which rise from call to call. The line was entered at `entry`. */
  async locate(times: Float64Array, entry: number, binMs: number, signal: AbortSignal): Promise<Located> {
    const fixes = this.#fixes;
    const planned = (time: number): number => placeOn(this.leg.knots, (time - entry) / 1000 / this.duration);
    const lagging = (time: number): number => planned(time - LAG_MS) - planned(time);
    await this.#grown.until(() => (this.#fix(planned), this.#atRest || fixes.at(-1)?.at! >= times.at(-1)!), signal);
    const located = { positions: new Float64Array(times.length), errors: new Float64Array(times.length) };
    let next = 0;
    times.forEach((time, point) => {
      while (next < fixes.length && fixes[next]!.at < time) next++;
      const [before, after] = [fixes[next - 1], fixes[next]];
      if (!before || !after || after.at - before.at > Math.max(MAX_GAP_MS, 2 * binMs)) {
        return void (located.errors[point] = Infinity);
      }
      const between = (from: number, to: number): number =>
        from + (to - from) * (time - before.at) / (after.at - before.at);
      const offset = between(before.offset, after.offset);
      const hidden = this.leg.knots.length > 2
        ? Math.abs(lagging(time) - between(lagging(before.at), lagging(after.at)))
        : 0;
      located.positions[point] = planned(time) + offset;
      located.errors[point] = hidden +
        Math.max(offset - Math.min(before.low, after.low), Math.max(before.high, after.high) - offset);
    });
    fixes.splice(0, Math.max(0, next - 1));
    return located;
  }

  #add(reading: Reading): void {
    const { before, answered, stamp, repeated } = reading;
    this.#readings.push(this.#newest = reading);
    // A stamp that does not advance is not that of the position.
    if (!stamp || repeated || stamp <= this.#lastStamp) return void (reading.stamp = undefined);
    const { low, high } = this.#clockShift;
    this.#lastStamp = stamp;
    this.#clockShift = { low: Math.max(low, before - stamp), high: Math.min(high, answered - stamp) };
  }

  /** The times between which the motor was at the reading's position. */
  #windowOf({ before, asked, answered, stamp }: Reading): [number, number] {
    const from = this.#sampled ? before : asked;
    if (stamp === undefined) return [from, answered];
    const { low, high } = this.#clockShift;
    this.stamped = true;
    // No shift fits all readings if some were held up on their way. Those are older than they seem.
    if (low > high || stamp + high < from) return [Math.min(from, stamp + high), answered];
    return [Math.max(from, stamp + low), stamp + high];
  }

  /** The newest reading waits for the next look, which shows whether the readback is sampled. */
  #fix(planned: (time: number) => number): void {
    const isOpen = !this.#atRest && this.#newest?.asked === this.#lastAsked;
    for (const reading of this.#readings.splice(0, this.#readings.length - Number(isOpen))) {
      const [from, to] = this.#windowOf(reading);
      const offsets = [from, (from + to) / 2, to].map((time) => reading.position - planned(time));
      const [low, high] = [Math.min(...offsets), Math.max(...offsets)];
      // The offset stays as it was unless the reading rules that out, so a steady motor gets even positions.
      const offset = clamp(this.#fixes.at(-1)?.offset ?? 0, low, high);
      const at = reading.repeated ? reading.asked : (from + to) / 2;
      if (high - low <= this.allowed) this.#fixes.push({ at, low, high, offset });
    }
  }
}
