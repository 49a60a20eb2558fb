// Hardware that lives in the test's process. It outlasts an agent, and the test knows what is true of it.
import h5wasm from "h5wasm/node";
import { dirname } from "node:path";
import { until } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";

await h5wasm.ready;

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Repeats `check` until it does not throw. If it never comes to that, its last complaint is the failure. */
export async function eventually(check, seconds = 20) {
  let complaint;
  const passes = () => Promise.try(check).then(() => true, (error) => void (complaint = error));
  await until(passes, "", seconds).catch(() => Promise.reject(complaint));
}

export const VELOCITY = 200;
const FRAMES_PER_FILE = 3;

/** Like many real drivers, it cannot take back a command that is on its way. */
const DRIVER = `import { defineDriver, v } from "gimlet";
const kind = (make) => ({
  async connect(_settings, { name, options }) {
    const call = (method) => async (value) => {
      const response = await fetch(options.url + name + "." + method, { method: "POST", body: JSON.stringify({ value }) });
      if (!response.ok) throw new Error(await response.text());
      return (await response.json()).value;
    };
    return make(call, await call("connect")());
  },
});
const calls = (call, ...methods) => Object.fromEntries(methods.map((method) => [method, call(method)]));
const detector = kind((call, data) => ({
  data,
  ...calls(call, "check", "prepare", "acquire", "finish"),
  async arm(line, signal) {
    await call("arm")(line);
    async function* blocks() {
      for (let block; !signal.aborted && (block = await call("next")());) yield block;
    }
    return { start: call("start"), blocks: blocks() };
  },
}));
export default defineDriver({
  options: v.object({ url: v.string() }),
  motor: kind((call) => calls(call, "read", "move", "stop", "setVelocity")),
  shutter: kind((call) => calls(call, "read", "set")),
  signal: kind((call, { stops }) => calls(call, "read", "set", ...stops ? ["stop"] : [])),
  counter: detector,
  mca: detector,
  camera: detector,
});`;

class Motor {
  at = 0;
  velocity = VELOCITY;
  /** While this is set, a move goes on until it is stopped. */
  endless = false;
  /** How far off it reads, by the milliseconds since its arrival. */
  error = (_ms) => 0;
  backlash;
  travel;
  #arrived = 0;

  get position() {
    if (!this.travel) return this.at;
    const { to, began, ms } = this.travel;
    return this.at + (to - this.at) * Math.min(1, (performance.now() - began) / (ms || 1));
  }

  read() {
    const position = this.position + this.error(performance.now() - this.#arrived);
    return { position, moving: Boolean(this.travel), velocity: this.velocity, backlash: this.backlash };
  }

  move(to) {
    this.stop();
    const ms = 1000 * Math.abs(to - this.at) / this.velocity;
    const timer = setTimeout(() => this.endless || this.stop(to), ms);
    return new Promise((resolve) => this.travel = { to, ms, timer, resolve, began: performance.now() });
  }

  stop(at = this.position) {
    if (!this.travel) return;
    clearTimeout(this.travel.timer);
    this.travel.resolve();
    this.at = at;
    this.travel = undefined;
    this.#arrived = performance.now();
  }

  setVelocity(velocity) {
    this.velocity = velocity;
  }
}

class Shutter {
  open = false;
  read = () => this.open ? "OPEN" : "CLOSED";
  set = (open) => void (this.open = open);
}

/** It takes a value at once, and then ramps there by `rate` a second. Only with `stops` has its driver a `stop`. */
class Signal {
  #from;
  #began;

  constructor(usual, { rate = Infinity, stops = false } = {}) {
    Object.assign(this, { usual, rate, stops });
    this.value = usual;
  }

  get value() {
    const way = this.target - this.#from;
    const covered = this.rate * (performance.now() - this.#began) / 1000;
    return covered < Math.abs(way) ? this.#from + Math.sign(way) * covered : this.target;
  }

  set value(value) {
    this.#from = this.target = value;
  }

  connect() {
    return { stops: this.stops };
  }

  read() {
    return this.value;
  }

  set(target) {
    [this.#from, this.#began, this.target] = [this.value, performance.now(), target];
  }

  stop() {
    this.set(this.value);
  }
}

/** Each count gives a number of its own, under which `rig.counts` has what was true then. */
class Detector {
  armed = false;
  /** The frames that it will save at `finish`. */
  frames = [];
  #file;
  #line;

  constructor(rig, shape, savesFrames) {
    Object.assign(this, { rig, shape, savesFrames });
  }

  connect() {
    return { dtype: "float64", shape: this.shape };
  }

  prepare({ imagesPath }) {
    this.armed = true;
    this.frames = [];
    this.#file = this.savesFrames && imagesPath && `${imagesPath}%04d.h5`;
    if (this.#file) return { file: this.#file, dataPath: "/frames", framesPerFile: FRAMES_PER_FILE };
  }

  async acquire(seconds) {
    await pause(1000 * seconds);
    return this.#count();
  }

  arm(line) {
    this.armed = true;
    this.#line = { ...line, bin: 0 };
  }

  async next() {
    const line = this.#line;
    if (!line || line.bin === line.points) return;
    await pause(1000 * line.countTime);
    const value = this.#count(line.bin++);
    return value === undefined ? { frames: 1 } : [value];
  }

  finish() {
    this.armed = false;
    for (let number = 0; this.frames.length; number++) {
      const frames = this.frames.splice(0, FRAMES_PER_FILE);
      Deno.mkdirSync(dirname(this.#file), { recursive: true });
      const file = new h5wasm.File(this.#file.replace("%04d", String(number).padStart(4, "0")), "w");
      const data = Float64Array.from(frames.flat());
      file.create_dataset({ name: "frames", data, shape: [frames.length, ...this.shape] });
      file.close();
    }
    this.#file = this.#line = undefined;
  }

  #count(bin) {
    const { counts, devices: { samx, shutter } } = this.rig;
    const number = counts.push({ samx: samx.position, moving: Boolean(samx.travel), open: shutter.open, bin }) - 1;
    const value = this.shape.length ? Array(this.shape.reduce((a, b) => a * b)).fill(number) : number;
    if (!this.#file) return value;
    this.frames.push(value);
  }
}

export class Rig {
  counts = [];
  /** What has been asked since the last `reset`, such as `samx.move`, with its value. */
  calls = [];
  /** By the name of a call, or `*`: a function that answers in its place. It gets one that carries the call out. */
  instead = {};
  devices = {
    samx: new Motor(),
    samy: new Motor(),
    omega: new Motor(),
    shutter: new Shutter(),
    diode1: new Detector(this, []),
    mca1: new Detector(this, [8]),
    cam1: new Detector(this, [2, 2], true),
    // A site has these only if it lists them in `more`.
    top: new Motor(),
    bottom: new Motor(),
    ring: new Signal(200),
    oven: new Signal(500, { rate: 2 }),
    heater: new Signal(500, { rate: 2 }),
    magnet: new Signal(500, { rate: 2, stops: true }),
  };
  #closing = Promise.withResolvers();
  #server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => this.#answer(request));

  get address() {
    return `127.0.0.1:${this.#server.addr.port}`;
  }

  /** What could do harm as it is now. */
  get hazards() {
    return Object.entries(this.devices).flatMap(([name, { travel, armed, open, velocity = VELOCITY }]) =>
      Object.entries({ moving: travel, armed, open, "at another velocity": velocity !== VELOCITY })
        .filter(([, is]) => is).map(([state]) => `${name} is ${state}`)
    );
  }

  valuesOf(name) {
    return this.calls.filter((call) => call.name === name).map(({ value }) => value);
  }

  /** Resolves when `count` more such calls have come. */
  async heard(name, count = 1) {
    const before = this.valuesOf(name).length;
    await until(() => this.valuesOf(name).length >= before + count, `${count} more of ${name}`);
  }

  /**
   * Keeps the next such call waiting, once `skip` have passed, or with `all` each one from then on. `reached` resolves
   * when it has come. `release` lets it go on, and so does disposing of the hold.
   */
  hold(name, { skip = 0, all = false } = {}) {
    const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
    this.instead[name] = async (proceed) => {
      if (skip-- > 0) return proceed();
      if (!all) delete this.instead[name];
      reached.resolve();
      await released.promise;
      return proceed();
    };
    return { reached: reached.promise, release: released.resolve, [Symbol.dispose]: () => released.resolve() };
  }

  reset() {
    this.calls = [];
    this.instead = {};
    for (const device of Object.values(this.devices)) {
      device.stop?.();
      if (device instanceof Motor) Object.assign(device, new Motor());
      else if (device instanceof Signal) device.value = device.usual;
      else Object.assign(device, { armed: false, open: false });
    }
  }

  async [Symbol.asyncDispose]() {
    this.reset();
    this.#closing.resolve();
    await this.#server.shutdown();
  }

  async #answer(request) {
    const name = new URL(request.url).pathname.slice(1);
    const [device, method] = name.split(".");
    try {
      const { value } = await request.json();
      this.calls.push({ name, value });
      const proceed = () => this.devices[device][method]?.(value);
      const instead = this.instead[name] ?? this.instead["*"] ?? proceed;
      return Response.json({ value: await Promise.race([instead(proceed, name, value), this.#closing.promise]) });
    } catch (error) {
      return new Response(error.message, { status: 500 });
    }
  }
}

/** For `more`: two blades, and the gap between them. It ends the rig's own devices. */
export const SLITS = `      top: { type: motor, unit: mm }
      bottom: { type: motor, unit: mm }
  slits:
    driver: slits
    inputs: { high: top, low: bottom }
    devices:
      vgap: { type: motor, output: gap, limits: [0, 3] }
      voffset: { type: motor, output: offset }
`;

/** An actor that runs its `code`, and its `after` as the clean-up. */
export const ERRAND = actor(
  "await eval(`(async () => { ${args.code} })()`);",
  `schema: v.object({ code: v.string(), after: v.optional(v.string(), "") }),
  after: ({ args, hardware }) => eval("(async () => {" + args.after + "})()"),`,
);

/** A site on the rig, whose actor `script` runs the `code` that it is given. `seconds` is the timeout of a device. */
export function siteOn(rig, { seconds, more = "", files } = {}) {
  return makeSite({
    "plugins/drivers/rig.ts": DRIVER,
    "plugins/samplescan/script.ts": actor(
      "return await eval(`(async () => { ${args.code} })()`);",
      "schema: v.object({ code: v.string() }),",
    ),
    "config/hardware.yml": `controllers:
  rig:
    driver: rig
    options: { url: "http://${rig.address}/" }
    permissions: { net: ["${rig.address}"] }
    limits: { call_seconds: ${seconds ?? 30} }
    devices:
      samx: { type: motor, unit: mm, limits: [-50, 50], move_timeout: ${seconds ?? 600} }
      samy: { type: motor, unit: mm, limits: [-0.3, 0.3] }
      omega: { type: motor, unit: deg }
      shutter: { type: shutter }
      diode1: { type: counter }
      mca1: { type: mca }
      cam1: { type: camera }
${more}`,
    ...files,
  });
}

/** Makes the function that runs a step on an idle agent and a rig at rest, whatever the step before has left. */
export function stepsOn(t, rig, agentNow) {
  return (name, body) =>
    t.step(name, async () => {
      const agent = agentNow();
      rig.reset();
      await agent.delete("/queue");
      const { current } = await agent.get("/queue");
      if (current) await agent.post("/queue/kill").then(() => agent.ended(current.uid));
      if ((await agent.get("/queue")).suspended) await agent.post("/queue/resume", { force: true });
      await agent.put("/queue", { state: true });
      rig.reset();
      await body();
    });
}
