// Plays one list of events on a virtual clock.
import FakeTimers from "@sinonjs/fake-timers";
import { startControl } from "../../core/agent/lifecycle.ts";
import { applyConfig } from "../../core/agent/reload.ts";
import { stopEverything } from "../../core/agent/stop.ts";
import { Failure } from "../../core/base/errors.ts";
import { homeMotor, moveDevices, openShutter, recalibrate } from "../../core/hardware/actions.ts";
import { narrowLimits, setUsualVelocity } from "../../core/hardware/adjustments.ts";
import { stopDevice } from "../../core/hardware/stopping.ts";
import { Referee } from "./referee.ts";
import { agentOn, edited } from "./site.ts";
import { USUAL_VELOCITY, World } from "./world.ts";

const PERSON = { user: "ada", staff: true, permissions: [], sessionid: null };
const TOMO = { projections: 2, darks: 1, flats: 1, motor: "y", start: 1, range: 2, camera: "camera", out_motor: "x" };
const FAKED = ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "setImmediate", "Date", "performance"];

/** Everything must have ended so long after the last fault has been mended. */
const ENDING_MS = 120_000;

const { setImmediate: realImmediate } = globalThis;

/** Resolves when all that can happen at this moment has. */
const settle = () => new Promise((resolve) => realImmediate(resolve));

function argumentsOf({ actor, args: { shutter, ...args } }) {
  if (actor === "procedure") {
    const calls = (step) => step.call ? { ...step, args: argumentsOf({ actor: step.call, args: step.args }) } : step;
    return { ...args, steps: args.steps.map(calls) };
  }
  if (actor === "tomo") return { ...TOMO, ...args };
  if (shutter === undefined) return args;
  return { ...args, detectors: ["diode"], ...shutter && { title: "lit", beamline: { shutter: "shutter" } } };
}

class Night {
  /** What the world does by itself later, such as the end of a dip. */
  #later = [];
  #dips = 0;
  #inFlight = 0;

  constructor(night, disk, clock, traced) {
    Object.assign(this, { night, disk, clock });
    disk.wipe();
    this.world = new World(night);
    this.referee = new Referee(this.world, traced);
  }

  async play() {
    await this.#start();
    for (const event of this.night.events) {
      await this.#pass(event.after);
      this.referee.note(`> ${JSON.stringify(event)}`);
      await this.#happen(event);
      await this.#pass(0);
    }
    await this.#passUntil(() => this.#later.length === 0);
    await this.#end();
  }

  async #start() {
    const agent = this.agent = agentOn(this.world, this.disk, this.referee, this.night.withLoop);
    agent.queue.events.listen(({ type, item }) => {
      if (type === "ended") this.referee.itemEnded(item);
      if (type === "asked") this.referee.counts.questions++;
    });
    let started = false;
    agent.runner.recover().then(() => startControl(agent)).then(() => started = true);
    await this.#passUntil(() => started);
    if (!started) this.referee.fail("The agent does not start");
  }

  async #passUntil(isOver, ms = ENDING_MS) {
    const { clock, referee } = this;
    let due = false;
    const timer = setTimeout(() => due = true, ms);
    while (true) {
      await settle();
      referee.look();
      if (due || isOver() || referee.violations.length) break;
      this.agent?.sandboxes.pool.expire();
      clock.next();
    }
    clearTimeout(timer);
  }

  #pass(ms) {
    return this.#passUntil(() => ms === 0, ms);
  }

  #after(ms, action) {
    const entry = { at: performance.now() + ms, action };
    this.#later.push(entry);
    this.#schedule(entry);
  }

  #schedule(entry) {
    setTimeout(() => {
      this.#later.splice(this.#later.indexOf(entry), 1);
      entry.action();
    }, entry.at - performance.now());
  }

  /** A refusal is an answer like any other. An error of another kind is a bug. */
  #ask(request) {
    this.#inFlight++;
    Promise.try(request).catch((error) => {
      if (error instanceof Failure) this.referee.note(`refused: ${error.message}`);
      else this.referee.fail(`A request has met a bug: ${error.stack}`);
    }).finally(() => this.#inFlight--);
  }

  #byHand(action) {
    const { gate } = this.agent;
    const person = { ...PERSON, label: "a move by ada", since: gate.stops };
    return gate.actAs(person, undefined, (owner, signal) => action({ owner, signal }));
  }

  #fault({ device, ms }, key, value) {
    const fault = device === "store" ? this.disk.fault : this.world.faultOf(device);
    if (key === "readback") this.referee.causes.add("stall");
    else if (key !== "slow" || device !== "store") this.referee.causes.add("fault");
    fault[key] = value;
    if (device === "ring") { for (const push of this.world.ringListeners) push(new Error("The device is lost.")); }
    this.#after(ms, () => fault[key] = 0);
  }

  async #happen(event) {
    const { agent: { gate, hardware, queue, suspension, launcher, folders }, world, referee } = this;
    const shutter = hardware.get("shutter");
    switch (event.type) {
      case "run":
        if (event.mode !== "append") referee.personActs();
        return this.#ask(async () => {
          const [since, actor] = [gate.stops, folders.actor("samplescan", event.actor)];
          const selection = launcher.select(argumentsOf(event), PERSON);
          await launcher.add(await launcher.prepare(actor, selection, PERSON, { mode: event.mode }), since);
        });
      case "move":
      case "set": {
        referee.personActs();
        const [targets, velocity] = [{ [event.motor ?? "cryo"]: event.to }, event.velocity || undefined];
        return this.#ask(() => this.#byHand((action) => moveDevices(gate, targets, { ...action, velocity })));
      }
      case "home":
        referee.personActs();
        return this.#ask(() => this.#byHand((action) => homeMotor(gate, hardware.get(event.motor), action)));
      case "zero":
        return this.#ask(async () => {
          const motor = hardware.get(event.motor);
          await this.#byHand((action) => recalibrate(gate, motor, { offset: event.shift }, action));
        });
      case "open":
        referee.personActs();
        return this.#ask(() =>
          referee.opening(() => this.#byHand((action) => openShutter(gate, shutter, action, false)))
        );
      case "close":
        return this.#ask(() =>
          referee.closing(() => this.#byHand(({ owner }) => gate.shutters.get(shutter).close(owner)))
        );
      case "dip":
        this.#dips++;
        world.setRing(event.to);
        this.#after(event.ms, () => this.#dips === 1 && world.setRing(event.through));
        return this.#after(event.ms + 100, () => --this.#dips === 0 && world.setRing(200));
      case "suspend":
        referee.suspendedByHand = true;
        return suspension.suspend(PERSON.user);
      case "resume":
        referee.suspendedByHand = false;
        return this.#ask(() => suspension.resume(false));
      case "abort": {
        const item = event.which === "current" ? queue.current : queue.active.find(({ mode }) => mode === "beside");
        return void ((item || event.which === "all") &&
          queue.abort(PERSON.user, event.which === "all" ? undefined : item.uid));
      }
      case "stop":
        referee.causes.add("stop");
        return this.#ask(() => referee.stopping(() => stopEverything(this.agent, PERSON)));
      case "stop one":
        referee.causes.add("stop");
        return this.#ask(() => stopDevice(gate, hardware.get(event.device), { ...PERSON, by: PERSON.user }));
      case "start":
        referee.personActs(true);
        return queue.setRunning(true);
      case "answer": {
        const item = queue.active.find(({ question }) => question);
        return item && this.#ask(() => this.agent.questions.answer(item.uid, true, PERSON.user));
      }
      case "task":
        referee.taskSwitched(event.running);
        return event.running ? this.agent.tasks.switchOn("steering") : this.agent.tasks.switchOff(PERSON.user);
      case "rack": {
        // A change that is undone, or overtaken by an order, before any reading is one that nobody could know of.
        const isSteady = world.shutterState !== "MOVING" && !world.shutter.commands && !this.rackBusy;
        if (!isSteady || world.shutter.open === event.open || (!event.open && !world.shutter.seenOpen)) return;
        if (event.open && world.moving.includes("y") || hardware.get("y").move || world.faultOf("shutter").slow) return;
        this.rackBusy = true;
        this.#after(1500, () => this.rackBusy = false);
        world.setShutter(event.open);
        return referee.fromRack(event.open);
      }
      case "pushed":
        // No program can keep a motor clear of one that jumps.
        if (["x", "y", "shutter"].some((name) => hardware.get(name).owner || hardware.get(name).way)) return;
        if (world.moving.length || world.shutter.commands) return;
        world.motors[event.motor].jump(event.to);
        return referee.excuse();
      case "slow":
        return this.#fault(event, "slow", event.by);
      case "readback":
        return this.#fault(event, "readback", { every: event.every, since: performance.now() });
      case "stall":
        referee.causes.add("stall");
        // Of two motors on one way, one that stalls takes both off it, and no program can prevent that.
        if (world.moving.length === 1) world.motors[world.moving[0]]?.stall(event.ms);
        return;
      case "pause":
        // The world goes on while the agent stands still, but a whole dip in that time could not be seen.
        if (this.#dips) return;
        referee.causes.add("stall");
        referee.afterThisMoment = undefined;
        for (const call of this.agent.sandboxes.pool.calls) call.due += event.ms;
        return this.clock.jump(event.ms);
      case "reload":
        return this.#ask(() => {
          const { agent } = this;
          return hardware.reconfiguring.take(() => applyConfig(agent, edited(agent.site, event.edit)));
        });
      case "narrow":
        return this.#ask(() =>
          this.#byHand((action) => narrowLimits(gate, hardware.get(event.motor), event.limits, action))
        );
      case "usual velocity":
        return this.#ask(() =>
          this.#byHand((action) => setUsualVelocity(gate, hardware.get(event.motor), USUAL_VELOCITY, action))
        );
      case "restart":
        return await this.#restart(event.ms);
      default:
        return this.#fault(event, event.type, true);
    }
  }

  /** A kill: without its timers and its listeners, nothing of the agent ever runs again. */
  async #restart(ms) {
    const { clock, world, disk, referee } = this;
    for (const id of [...clock.timers.keys()]) clearTimeout(id);
    this.#later.forEach((entry) => this.#schedule(entry));
    world.ringListeners.clear();
    world.shutter.commands = 0;
    this.#inFlight = 0;
    this.agent = undefined;
    referee.restarted(Boolean(disk.database.prepare("SELECT 1 FROM kept WHERE key = 'stopped_by'").get()));
    await this.#pass(ms);
    await this.#start();
  }

  /** A person mends and resumes whatever there is, until every item has ended. */
  async #end() {
    const { agent: { queue, suspension, hardware, store }, referee } = this;
    const isIdle = () => queue.active.length + this.#inFlight === 0;
    // A scan waits for as long as an interlock keeps its shutter from opening again, and says so.
    const isForbidden = () => /interlock/.test(suspension.reason);
    const due = performance.now() + ENDING_MS;
    referee.suspendedByHand = false;
    this.#ask(() => suspension.resume(false));
    await this.#happen({ type: "task", running: false });
    while (performance.now() < due && !referee.violations.length) {
      await this.#passUntil(() => isIdle() && !suspension.reason || isForbidden(), due - performance.now());
      if (isForbidden()) {
        await this.#happen({ type: "close" });
        await this.#pass(10);
        continue;
      }
      if (queue.waiting.length === 0) break;
      await this.#happen({ type: "start" });
      await this.#pass(10);
    }
    // Whatever is still to start by itself has time for that.
    await this.#pass(store.error ? 1500 : 400);
    if (referee.violations.length) return;
    const open = store.count("items WHERE status IN ('queued', 'running')");
    if (!isIdle() || open) referee.fail("An item or a request has not ended");
    if (store.count("steps")) referee.fail("A clean-up is still owed");
    const owned = [...hardware.devices.values()].find(({ name, owner }) => owner && name !== "z");
    if (owned) referee.fail(`${owned.name} still has an owner`);
    referee.checkEnd();
  }
}

/** Gives the referee, who has the violations, and with `traced` the whole story. */
export async function playNight(night, disk, traced = false) {
  const clock = FakeTimers.install({ toFake: FAKED, now: Date.UTC(2030, 0, 1) });
  const played = new Night(night, disk, clock, traced);
  const onRejection = (event) => {
    event.preventDefault();
    played.referee.fail(`Nobody has heard of this error: ${event.reason?.stack}`);
  };
  addEventListener("unhandledrejection", onRejection);
  try {
    await played.play();
    return played.referee;
  } finally {
    removeEventListener("unhandledrejection", onRejection);
    clock.uninstall();
  }
}
