// The simulated beamline as it really is. It has no timers of its own, so it outlives an agent that is killed.

export const LIMITS = {
  x: [-10, 10],
  y: [-10, 10],
  z: [-100, 100],
  w: [-100, 100],
  top: [-2, 2],
  bottom: [-2, 2],
  gap: [0, 3],
};
export const USUAL_VELOCITY = 20;
export const BACKLASH = 0.25;

const now = () => performance.now();

/** Something that travels at a steady speed, and remembers where it has been. */
class Axis {
  #legs = [];

  /** It sets off `lagMs` after its order. */
  constructor(position, velocity, lagMs = 0) {
    Object.assign(this, { velocity, lagMs });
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
    // The leg that is under way ends here, or a box would fire at places that the motor never gets to.
    const past = this.#legs.filter(({ start }) => start <= now())
      .map((leg) => leg.end > now() ? { ...leg, to: this.at(), end: now() } : leg);
    this.#legs = [...past, { from: position, to: position, start: now(), end: now() }];
  }

  stop() {
    if (this.moving) this.jump(this.at());
  }

  /** Goes to each of the places in turn. */
  go(...places) {
    this.#travel(places, (distance) => 1000 * distance / this.velocity);
  }

  follow(times, places) {
    this.#travel(places.slice(1), (_distance, index) => 1000 * (times[index + 1] - times[index]));
  }

  /** It stands still for a while, and then goes on. */
  stall(ms) {
    const [here, rest] = [this.at(), this.#legs.filter(({ end }) => end > now())];
    if (rest.length === 0) return;
    this.jump(here);
    this.#legs.push(...rest.map((leg) => ({
      ...leg,
      ...leg.start < now() ? { from: here, start: now() + ms } : { start: leg.start + ms },
      end: leg.end + ms,
    })));
  }

  /** When its present travel first passes a place. */
  timeAt(place, since) {
    const leg = this.#legs.find(({ from, to, end }) =>
      end > since && from !== to && (place - from) * (place - to) <= 0
    );
    return leg && leg.start + (leg.end - leg.start) * (place - leg.from) / (leg.to - leg.from);
  }

  #travel(places, msOf) {
    this.jump(this.at());
    this.departed = now();
    this.#legs.at(-1).end += this.lagMs;
    places.forEach((to, index) => {
      const { to: from, end: start } = this.#legs.at(-1);
      this.#legs.push({ from, to, start, end: start + msOf(Math.abs(to - from), index) });
    });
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
    Object.entries({ x: 0, y: 1, z: 0, w: 0, top: 1, bottom: -1 }).map((
      [name, at],
    ) => [name, new Axis(at, USUAL_VELOCITY, name === "y" ? 8 : 0)]),
  );
  cryo = new Axis(300, 100);
  ring = 200;
  noBeam = new Periods();
  /** The shutter is not fully open. */
  shut = new Periods();
  shutter = { open: false, arrival: 0, seenOpen: false, commands: 0 };
  /** By device: `slow` in milliseconds, `refusing`, `lost`, and a `readback` that is sampled. */
  faults = {};
  /** Those who are told of each value of the ring. */
  ringListeners = new Set();

  constructor({ shutterMs, ringPushes, trajectories, stamps }) {
    Object.assign(this, { shutterMs, ringPushes, trajectories, stamps });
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
