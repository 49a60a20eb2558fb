// The session of real/config, as far as the driver can see it.
import { setTimeout as sleep } from "node:timers/promises";

const pause = (seconds, signal) => sleep(seconds * 1000, undefined, { signal });

/** An exception of Python's, as the service words it. */
export class Raised extends Error {}

class Axis {
  type = "motor";
  classes = "bliss.common.axis.axis.Axis";
  target = 0;
  offset = 0;
  sign = 1;
  backlash = 0;
  /** States beside READY or MOVING, and where it sticks on its way up. */
  states = [];
  stallsAt = Infinity;
  #dial = 0;
  #travel;

  constructor(name, steps, velocity, more) {
    Object.assign(this, { name, steps, velocity, unit: null, alias: null, limits: [-999999999, 999999999] }, more);
  }

  get position() {
    if (!this.#travel) return this.#dial + this.offset;
    const { to, began } = this.#travel;
    const gone = Math.min((performance.now() - began) / 1000 * this.velocity, Math.abs(to - this.#dial));
    return Math.round((this.#dial + Math.sign(to - this.#dial) * gone) * this.steps) / this.steps + this.offset;
  }

  set position(position) {
    this.offset = position - this.#dial;
    this.target = position;
  }

  properties() {
    const { position, target, velocity, unit, limits, offset, sign } = this;
    const state = [this.#travel ? "MOVING" : "READY", ...this.states];
    return { position, target, velocity, unit, limits, offset, state, sign, tolerance: 1e-4, acceleration: 100 };
  }

  async move({ signal }, target) {
    if (this.#travel) throw new Raised(`RuntimeError: axis ${this.name} state is 'MOVING'`);
    if (target > this.limits[1]) {
      throw new Raised(`ValueError: ${this.name}: move to \`${target}' would exceed high limit (${this.limits[1]})`);
    }
    this.target = target;
    const to = Math.round((Math.min(target, this.stallsAt) - this.offset) * this.steps) / this.steps;
    const travel = this.#travel = { to, began: performance.now() };
    try {
      while (this.#travel === travel && this.position !== to + this.offset) await pause(0.005, signal);
    } catch (killed) {
      if (this.#travel === travel) this.stop();
      throw killed;
    }
    if (this.#travel !== travel) return;
    this.#dial = to;
    this.#travel = undefined;
  }

  stop() {
    if (!this.#travel) return;
    this.target = this.position;
    this.#dial = this.target - this.offset;
    this.#travel = undefined;
  }

  home(call) {
    return this.move(call, this.offset + 1);
  }
}

/** The gap and the offset of two blades. Each takes the other's last target, and neither moves while a blade does. */
function slits(top, bottom) {
  const axes = {};
  async function move(call, targets) {
    if ([top, bottom].some((blade) => blade.properties().state[0] === "MOVING")) {
      throw new Raised("RuntimeError: axis top state is 'MOVING'");
    }
    for (const [name, target] of Object.entries(targets)) axes[name].target = target;
    const [half, offset] = [axes.vgap.target / 2, axes.voffset.target];
    await Promise.all([top.move(call, half + offset), bottom.move(call, half - offset)]);
  }
  const positions = { vgap: () => top.position + bottom.position, voffset: () => (top.position - bottom.position) / 2 };
  for (const [name, position] of Object.entries(positions)) {
    axes[name] = {
      ...{ type: "motor", classes: top.classes, alias: null, target: 0 },
      properties: () => ({ ...top.properties(), position: position(), target: axes[name].target, velocity: null }),
      move: (call, target) => move(call, { [name]: target }),
      stop() {
        for (const blade of [top, bottom]) blade.stop();
        for (const [name, position] of Object.entries(positions)) axes[name].target = position();
      },
    };
  }
  return { axes, move };
}

function shutter() {
  const set = (state) => async ({ signal }) => {
    if (self.state === "DISABLED") return;
    self.state = "MOVING";
    await pause(0.05, signal);
    self.state = state;
  };
  const self = {
    type: "shutter",
    classes: "bliss.common.base_shutter.BaseShutter",
    state: "CLOSED",
    status: "",
    properties: () => ({ state: self.state, status: self.status }),
    open: set("OPEN"),
    close: set("CLOSED"),
  };
  return self;
}

function multiposition(axis, places) {
  return {
    type: "multiposition",
    classes: "bliss.controllers.multiplepositions.MultiplePositions",
    places,
    properties: () => ({
      position: Object.keys(places).find((label) => Math.abs(places[label] - axis.position) < 0.01) ?? "unknown",
      positions: Object.keys(places).map((position) => ({ position, target: [] })),
      state: axis.properties().state[0],
    }),
    move: (call, label) => axis.move(call, places[label]),
    stop: () => axis.stop(),
  };
}

export function makeSession() {
  const sx = new Axis("sx", 1000, 4, { unit: "mm", limits: [-10, 10] });
  const play = new Axis("play", 1000, 100, { backlash: -0.25 });
  const sy = new Axis("sy", 10, 100, { alias: "height" });
  const wheel = new Axis("wheel", 1000, 4);
  const filters = multiposition(wheel, { open: 0, Al_100um: 1, far: 400 });
  const slit = slits(new Axis("top", 100, 4), new Axis("bottom", 100, 4));
  const rot = new Axis("rot", 100, 100, { sign: -1 });
  const objects = { sx, sy, play, wheel, rot, filters, safshut: shutter(), ...slit.axes };
  const counters = [
    { name: "i0", fullname: "bench:i0", shape: [], unit: "mA" },
    { name: "spectrum", fullname: "spectra:spectrum", shape: [8], unit: null },
  ];
  const scansByCall = new Map();
  const sweeps = new Set();

  function counter(name) {
    const found = counters.find((counter) => [counter.name, counter.fullname].includes(name));
    if (!found) throw new Raised(`ValueError: The session has no counter ${name}. lscnt() lists them.`);
    return found;
  }

  async function scan({ id, signal }, seconds) {
    const key = `esrf:scan:${crypto.randomUUID().replaceAll("-", "").slice(0, 26).toUpperCase()}`;
    scansByCall.set(id, [...scansByCall.get(id) ?? [], key]);
    await pause(seconds, signal);
    return { __type__: "scan", key };
  }

  /** As in BLISS, it goes on to its next point after its axis has been stopped. */
  async function sweep(call, { name }) {
    const running = { title: `ascan ${name} 0 9 9 0.01`, axis: name, call: call.byGimlet ? call.id : null };
    sweeps.add(running);
    try {
      for (let point = 0; point <= 9; point++) await objects[name].move(call, point);
    } finally {
      // A scan that is killed takes a moment to end.
      await pause(0.2);
      sweeps.delete(running);
    }
  }

  /** By their dotted paths. Each is given its call, and then the arguments. */
  const functions = {
    gimlet_counters: (_call, ...names) => names.length ? names.map(counter) : counters,
    async gimlet_count({ signal }, seconds, ...names) {
      const shapes = names.map((name) => counter(name).shape);
      await pause(seconds, signal);
      return shapes.map(([length]) =>
        length ? Array.from({ length }, (_, i) => 100 + sx.position + i) : 100 + sx.position
      );
    },
    gimlet_call(call, path, args, kwargs) {
      if (!functions[path]) throw new Raised(`NameError: Function '${path}' not found in the session`);
      return functions[path]({ ...call, kwargs, byGimlet: true }, ...args);
    },
    gimlet_scans: (_call, id) => scansByCall.get(id)?.splice(0) ?? [],
    gimlet_scans_moving: (_call, name) => [...sweeps].filter(({ axis }) => axis === name),
    gimlet_real_axes: (_call, name) => [name, "top", "bottom"],
    gimlet_move: slit.move,
    sweep,
    ascan: (call) => scan(call, 0.02),
    async align(call, axis) {
      if (!axis?.name) throw new Raised("AttributeError: 'int' object has no attribute 'name'");
      call.print(`Aligning ${axis.name}\n`);
      await scan(call, 0.02);
      await scan(call, 0.02);
      call.print("Aligned\n");
      return { centre: 0.05, width: { __type__: "nan" } };
    },
    wait_for_beam: (call) => scan(call, 5000).finally(() => call.print("Tidied up\n")),
    echo: ({ kwargs }, ...args) => [args, kwargs],
    profile: () => new Int32Array(3),
    "user_script_list.__self__.object_names.copy": () => Object.keys(objects),
    "ALIASES.get_alias": (_call, name) => objects[name].alias,
  };
  for (const [name, object] of Object.entries(objects)) {
    const known = object.alias ?? name;
    functions[`${known}.__class__.__mro__.__repr__`] = () => `(<class '${object.classes}'>, <class 'object'>)`;
    if (object.steps) functions[`${known}.steps_per_unit.__float__`] = () => object.steps;
    if (object.steps) functions[`${known}.backlash.__float__`] = () => object.backlash;
    if (object.steps) functions[`${known}._backlash_is_dial`] = () => false;
    for (const method of ["move", "home"].filter((method) => object[method])) {
      functions[`${known}.${method}`] = object[method].bind(object);
    }
  }
  return { name: "demo", objects, counters, functions };
}
