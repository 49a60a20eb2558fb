// The simulated beamline as it really is. It has no timers of its own, so it outlives an agent that is killed.

export const LIMITS = { x: [-10, 10], y: [-10, 10], z: [-100, 100], top: [-2, 2], bottom: [-2, 2], gap: [0, 3] };
export const USUAL_VELOCITY = 20;
export const BACKLASH = 0.25;

const now = () => performance.now();

/** Something that travels at a steady speed, and remembers where it has been. */
class Axis {
  #legs = [];

  constructor(position, velocity) {
    this.velocity = velocity;
    this.jump(position);
  }

  get arrival() {
    return this.#legs.at(-1).end;
  }

  get moving() {
    return now() < this.arrival;
  }

  at(time = now()) {
    const { from, to, start, end } = this.#legs.findLast(({ start }) => start <= time) ?? this.#legs[0];
    return time >= end ? to : from + (to - from) * (time - start) / (end - start);
  }

  jump(position) {
    this.#legs = [...this.#legs.filter(({ start }) => start <= now()), {
      from: position,
      to: position,
      start: now(),
      end: now(),
    }];
  }

  stop() {
    if (this.moving) this.jump(this.at());
  }

  /** Goes to each of the places in turn. */
  go(...places) {
    this.jump(this.at());
    for (const to of places) {
      const { to: from, end: start } = this.#legs.at(-1);
      this.#legs.push({ from, to, start, end: start + 1000 * Math.abs(to - from) / this.velocity });
    }
  }
}

/** The times during which something was so. */
class Periods {
  #all = [];

  set(on, time = now()) {
    const last = this.#all.at(-1);
    if (on && !(last?.end > time)) this.#all.push({ start: time, end: Infinity });
    else if (on) last.end = Infinity;
    else if (last?.end === Infinity) last.end = time;
  }

  overlap(start, end) {
    return this.#all.some((period) => period.start < end && period.end > start);
  }

  covers(start, end) {
    return this.#all.some((period) => period.start <= start && period.end >= end);
  }
}

export class World {
  motors = Object.fromEntries(
    Object.entries({ x: 0, y: 1, z: 0, top: 1, bottom: -1 }).map(([name, at]) => [name, new Axis(at, USUAL_VELOCITY)]),
  );
  cryo = new Axis(300, 100);
  ring = 200;
  noBeam = new Periods();
  /** The shutter is not fully open. */
  shut = new Periods();
  shutter = { open: false, arrival: 0, seenOpen: false, commands: 0 };
  /** By device: `slow` in milliseconds, `refusing` and `lost`. */
  faults = {};
  /** Those who are told of each value of the ring. */
  ringListeners = new Set();

  constructor({ shutterMs, ringPushes }) {
    this.shutterMs = shutterMs;
    this.ringPushes = ringPushes;
    this.shut.set(true);
  }

  faultOf(name) {
    return this.faults[name] ??= { slow: 0, refusing: false, lost: false };
  }

  get shutterState() {
    return now() < this.shutter.arrival ? "MOVING" : this.shutter.open ? "OPEN" : "CLOSED";
  }

  setShutter(open) {
    if (this.shutter.open === open) return;
    Object.assign(this.shutter, { open, arrival: now() + this.shutterMs, seenOpen: false });
    this.shut.set(!open, open ? this.shutter.arrival : now());
  }

  setRing(current) {
    this.ring = current;
    this.noBeam.set(current < 140);
    for (const push of this.ringListeners) push(current);
  }

  position(name, time) {
    return name === "gap" ? this.position("top", time) - this.position("bottom", time) : this.motors[name].at(time);
  }

  /** The names of what is on its way. */
  get moving() {
    return Object.entries({ ...this.motors, cryo: this.cryo }).filter(([, { moving }]) => moving).map(([name]) => name);
  }
}
