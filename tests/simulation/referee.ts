// Holds the agent to its promises. It knows the world and what people have asked for, and nothing of the agent's state.
import { BACKLASH, LIMITS, USUAL_VELOCITY } from "./world.ts";

const now = () => performance.now();
const EPSILON = 1e-6;

/** The ring is polled, so Gimlet may not know of a loss that is younger than this. */
const NOTICING_MS = 150;

/** How deep the world is in each zone that an interlock forbids, by each of its conditions. */
const ZONES = {
  table: (world, time) => [world.position("x", time) - 5, -world.position("y", time)],
  window: (world, time) => [world.position("gap", time) - 2.5, world.cryo.at(time) - 400],
  beam_stop: (world, time) => [+!world.shut.covers(time, time), world.position("y", time) - 8],
};

/** Why an item may fail. The first needs no cause, and each of the others needs one of its kind. */
const CAUSES = [
  [/its limits are|past the limits|interlock|is in use by|must move|has to move|would stray/, "any"],
  [/shutter was closed by/, "close"],
  [/shutter was closed from outside/, "rack"],
  [/lost|refuses|offline|did not (open|close)|in time|not covered|cannot be written/, "fault"],
  [/not covered|did not (open|close)/, "stall"],
  [/Stopped by|was stopped by|After Stop|kept shut by Stop/, "stop"],
];

export class Referee {
  violations = [];
  /** All that happened, in words, if it is asked for. */
  trace;
  /** The kinds of cause that there have been. */
  causes = new Set(["any"]);
  counts = {
    points: 0,
    scans: 0,
    refusals: 0,
    flown: 0,
    flownAgain: 0,
    calls: 0,
    questions: 0,
    overtaken: 0,
    steered: 0,
  };
  suspendedByHand = false;

  #checkedAt = 0;
  /** The depths at which something from outside has left the world in a zone. */
  #excused = {};
  #wished = false;
  #openings = 0;
  #stops = 0;
  #steering = false;
  /** Where the ramp was when it was first told to hold. A second Stop may meet it on its way back there. */
  #heldFrom;
  /** Since the last Stop: whether a person has acted, whether one has started the queue, and whether it was answered. */
  #stop;
  /** For each clean-up that is running, how many Stops there had been at its start. */
  #cleanUps = new Set();

  constructor(world, traced) {
    this.world = world;
    this.trace = traced ? [] : undefined;
  }

  note(text) {
    this.trace?.push(`${String(now()).padStart(6)} ms  ${text}`);
  }

  fail(text) {
    this.note(`VIOLATION: ${text}`);
    this.violations.push(text);
  }

  /** A person has asked for something to start. With `all`, they have started the queue. */
  personActs(all = false) {
    if (this.#stop) Object.assign(this.#stop, { acted: true, started: this.#stop.started || all });
  }

  taskSwitched(on) {
    this.#steering = on;
    if (on) this.personActs();
  }

  async stopping(answer) {
    this.#stops++;
    this.#steering = false;
    const stop = this.#stop = {
      acted: false,
      started: false,
      still: false,
      cryo: this.#heldFrom ?? this.world.cryo.at(),
    };
    if (this.world.shutterState !== "OPEN" && !this.world.shutter.open && !this.world.shutter.commands) {
      this.#wished = false;
    }
    const moving = this.world.moving.filter((name) => name !== "cryo" && !this.causes.has("fault"));
    const answering = answer();
    // No time passes meanwhile, however slow the store is.
    this.afterThisMoment = () => {
      const late = moving.filter((name) => this.world.motors[name].moving && !this.#cleanUps.size);
      if (late.length) this.fail(`Stop has not reached ${late} at once`);
    };
    stop.still = await answering.then(() => true, () => false);
    if (!stop.still && !this.causes.has("fault")) this.fail("Stop failed without a cause");
  }

  /** What was asked of the agent is forgotten. So is a Stop that it could not store. */
  restarted(knowsStop) {
    this.#wished = this.world.shutter.open;
    this.causes.add("restart");
    this.#openings = 0;
    this.#steering = false;
    this.#cleanUps.clear();
    this.suspendedByHand = false;
    if (!knowsStop) this.#stop = undefined;
  }

  async opening(request) {
    this.#wished = true;
    this.#openings++;
    await request().finally(() => this.#openings = Math.max(0, this.#openings - 1));
  }

  async closing(request) {
    this.causes.add("close");
    this.#wished = false;
    await request();
    if (this.world.shutter.open && !this.#wished && !this.#openings) this.fail("A close has left the shutter open");
  }

  /** One that has refused to close stays open, and a scan may come to need it. */
  shutterRefused(open) {
    if (!open) this.#wished ||= this.world.shutter.open;
    else if (this.#openings && !this.everOpen) this.#wished = false;
  }

  fromRack(open) {
    this.causes.add("rack");
    if (open) this.personActs();
    this.#wished = open;
    this.everOpen ||= open;
    this.excuse();
  }

  /** Something from outside has changed the world, and Gimlet does not answer for where that has left it. */
  excuse() {
    for (const [zone, depths] of Object.entries(ZONES)) {
      this.#excused[zone] = depths(this.world, now() + this.world.shutterMs + 1);
    }
    this.#checkedAt = now();
  }

  /** A plugin asks the agent for something. */
  request(name, _params, send) {
    if (name === "hardware.open") return this.opening(send);
    return name === "hardware.close" ? this.closing(send) : send();
  }

  /** The agent asks a plugin for something. */
  async call(method, params, work) {
    if (method === "driver.read") return await work();
    const { name, target, value, open, velocity } = params;
    if (name) this.note(`${method} ${name} ${target ?? value ?? open ?? velocity ?? ""}`);
    if (method === "driver.move" || method === "driver.follow" || method === "driver.setValue" || open) {
      this.#checkStart(name);
    }
    if (method === "driver.setValue") this.#heldFrom = undefined;
    if (method === "driver.hold") this.#heldFrom ??= this.world.cryo.at();
    if (open) this.#checkOpening();
    if (method !== "actor.after") return await work();
    const cleanUp = { stops: this.#stops };
    this.#cleanUps.add(cleanUp);
    try {
      return await work();
    } finally {
      this.#cleanUps.delete(cleanUp);
    }
  }

  #checkStart(name) {
    const stop = this.#stop;
    if (name === "z" && this.suspendedByHand) this.fail("A component has moved a motor while suspended");
    if (name === "w") this.counts.steered++;
    if (name === "w" && this.suspendedByHand) this.fail("A task has moved a motor while suspended");
    if (name === "w" && !this.#steering) this.fail("A task has moved a motor although nobody has started it");
    if (!stop) return;
    if (name === "z" && !stop.started) this.fail("A component has moved a motor after Stop");
    // The Stop that aborts an item leaves its clean-up to bring things back.
    const isCleanUp = name !== "shutter" && [...this.#cleanUps].some(({ stops }) => stops === this.#stops);
    if (isCleanUp) stop.cleanedUp = true;
    else if (!stop.acted) this.fail(`${name} was started after Stop`);
  }

  #checkOpening() {
    this.#wished ||= this.#openings > 0;
    if (!this.#wished) this.fail("The shutter was opened although nobody wanted it open");
    if (this.suspendedByHand) this.fail("The shutter was opened while suspended");
    if (this.world.noBeam.covers(now() - NOTICING_MS, now() + 1)) this.fail("The shutter was opened without beam");
  }

  /** Looks at the time since the last look. */
  look() {
    const { world } = this;
    this.afterThisMoment?.();
    this.afterThisMoment = undefined;
    const from = this.#checkedAt;
    if (now() === from) return;
    this.#checkedAt = now();
    this.everOpen ||= world.shutter.open;
    const isOverdue = world.shutter.open && world.noBeam.covers(now() - 2 * NOTICING_MS, now() + 1);
    if (isOverdue && !this.causes.has("fault") && !this.causes.has("rack") && !this.causes.has("restart")) {
      this.fail("The shutter is open without beam");
    }
    const { moving } = world;
    if (!moving.length && !this.wasMoving && !world.shutter.open) return;
    this.wasMoving = moving.length > 0;
    const stop = this.#stop;
    if (stop?.still && !stop.acted && !stop.cleanedUp) {
      // A ramp is held at a reading. If that was slow to come, the signal goes back to it, but not past where Stop met it.
      const end = world.cryo.at(Infinity);
      const isHeld = (end - stop.cryo) * (end - world.cryo.at()) <= EPSILON;
      const strays = moving.filter((name) => name !== "cryo" || !isHeld);
      if (strays.length) this.fail(`${strays} moves after Stop's answer`);
    }
    for (const time of moving.length > 1 ? [(from + now()) / 2, now()] : [now()]) this.#checkPlaces(time);
  }

  #checkPlaces(time) {
    const { world } = this;
    for (const [name, [low, high]] of Object.entries(LIMITS)) {
      const at = world.position(name, time);
      if (at < low - EPSILON || at > high + EPSILON) this.fail(`${name} is at ${at}, past its limits`);
    }
    for (const [zone, depthsOf] of Object.entries(ZONES)) {
      const depths = depthsOf(world, time);
      const allowed = this.#excused[zone];
      if (depths.some((depth) => depth <= EPSILON)) {
        // On its way out, backlash may bring a motor back a little.
        if (depths.some((depth) => depth < -BACKLASH)) this.#excused[zone] = undefined;
      } else if (!allowed || depths.some((depth, index) => depth > allowed[index] + EPSILON)) {
        this.fail(`The interlock ${zone} is passed`);
      }
    }
  }

  scanClosed({ end_reason, title, type, positioners, nexuswriter, comments }, points) {
    this.note(`${title} is closed: ${end_reason}`);
    if (end_reason !== "SUCCESS") return;
    const truth = (key) => points[`diode:${key}`] ?? points[`camera:${key}`];
    this.counts.scans++;
    this.counts.flown += type.startsWith("fly");
    this.counts.flownAgain += comments.some(({ message }) => /flown again/.test(message));
    this.counts.points += truth("beam").length;
    if (truth("beam").includes(0)) this.fail(`${title} is a success with a point without beam`);
    // A tomography starts with a dark frame.
    const lit = type === "custom" ? truth("open").slice(1) : title === "lit" ? truth("open") : [];
    if (lit.includes(0)) this.fail(`${title} is a success with a point behind a shut shutter`);
    for (const name of ["x", "y", "gap"].filter((name) => points[`axis:${name}`])) {
      const offset = positioners.positioners_start[name] - positioners.positioners_dial_start[name] || 0;
      const errors = points[`axis:${name}`].map((at, index) => at - offset - truth(name)[index]);
      const { position_error: stated = 0 } = nexuswriter.devices[`axis:${name}`]?.device_info ?? {};
      const steps = points[`axis:${name}`].slice(1).map((at, index) => Math.abs(at - points[`axis:${name}`][index]));
      // The clocks have whole milliseconds, in which a motor gets through a hundredth of a bin.
      const rounding = type.startsWith("fly") ? 0.011 * Math.max(...steps) : 0;
      if (errors.some((error) => !(Math.abs(error) <= stated + rounding + EPSILON))) {
        this.fail(`${type} is a success with positions of ${name} that are off by ${errors}, and not ${stated}`);
      }
      if (stated > 2 * Math.max(...steps)) this.fail(`${type} is a success with an error of ${stated} in ${name}`);
    }
  }

  itemEnded({ name, status, error, children = [], overtakes }) {
    this.counts.calls += children.length;
    this.counts.overtaken += overtakes !== undefined;
    if (children.some((child) => child.status === "running")) {
      this.fail(`${name} has ended before an actor that it called`);
    }
    this.note(`${name} is ${status}. ${error ?? ""}`);
    if (status !== "failed") return;
    if (/in use by the task/.test(error)) this.fail(`${name} has failed for a detector that a task was reading`);
    if (/interlock/.test(error)) this.counts.refusals++;
    if (!CAUSES.some(([pattern, cause]) => this.causes.has(cause) && pattern.test(error))) {
      this.fail(`${name} has failed without a cause: ${error}`);
    }
  }

  /** Everything has been mended, and has had time to end. */
  checkEnd() {
    for (const [name, { velocity }] of Object.entries(this.world.motors)) {
      if (velocity !== USUAL_VELOCITY && !this.causes.has("fault")) {
        this.fail(`${name} is left at the velocity ${velocity}`);
      }
    }
    if (this.world.shutter.open && !this.#wished && !this.causes.has("fault")) {
      this.fail("The shutter is left open although nobody wants it so");
    }
  }
}
