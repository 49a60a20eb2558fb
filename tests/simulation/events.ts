// What may happen in a night. Each event comes `after` so many milliseconds.
import * as fc from "fast-check";

const pick = fc.constantFrom;
const object = (fields) => fc.record(fields, { noNullPrototype: true });
const TYPES = new Set();
const event = (type, fields = {}) => (TYPES.add(type), object({ type: pick(type), ...fields }));

const PLACES = { x: [0, 2, 4, 6, 7, -3, 11], y: [1, 3, -1, -2, 0, 9], gap: [2, 1, 0, 0.5, 2.8, 3] };
const axis = (make) =>
  fc.oneof(...Object.entries(PLACES).map(([motor, places]) => make(fc.constant(motor), pick(...places))));

const counting = { count_time: pick(0.1, 0.2), shutter: pick(true, true, false) };
const flying = { trigger: pick(undefined, "box"), monitors: pick(undefined, undefined, ["cryo"]) };
const line = (more) =>
  axis((motor, place) => object({ motor, start: place, stop: place, intervals: pick(2, 3, 6), ...counting, ...more }));
const spiral = object({
  ...{ motor1: pick("x"), centre1: pick(0, 4.5), motor2: pick("y"), centre2: pick(1, 0) },
  ...{ diameter: pick(1), step: pick(0.4), fly: pick(true), ...counting, ...flying },
});
const mesh = (more) =>
  object({
    ...{ motor1: pick("x"), start1: pick(0, 4), stop1: pick(2, 6), intervals1: pick(2) },
    ...{ motor2: pick("y"), start2: pick(1, -1), stop2: pick(2), intervals2: pick(1), backnforth: fc.boolean() },
    ...counting,
    ...more,
  });
const targets = object({ x: pick(...PLACES.x), y: pick(...PLACES.y), cryo: pick(250, 450) });

const run = (actor, args) => event("run", { actor: pick(actor), args, mode: pick("next", "next", "append", "beside") });

const call = (actor, args) => object({ call: pick(actor), args });
const procedureOf = (...more) =>
  object({
    opens: fc.boolean(),
    catches: fc.boolean(),
    steps: fc.array(
      fc.oneof(
        call("ascan", line()),
        call("flyscan", line(flying)),
        call("expose", object({ seconds: pick(0, 0.3), closes: pick(true, true, false) })),
        call("tomo", object({ out_by: pick(2) })),
        object({ question: pick(0.5, 3) }),
        object({ move: pick(2, 4) }),
        object({ args: pick("scan", "scan", "scan", "skip") }),
        ...more,
      ),
      { minLength: 1, maxLength: 3 },
    ),
  });

const RUNS = [
  [8, run("procedure", procedureOf(call("procedure", procedureOf())))],
  [4, run("ascan", line())],
  [4, run("flyscan", line(flying))],
  [1, run("spiral", spiral)],
  [
    1,
    run(
      "dscan",
      axis((motor) => object({ motor, start: pick(-0.5), stop: pick(0.5), intervals: pick(2), ...counting })),
    ),
  ],
  [1, run("amesh", mesh())],
  [1, run("flymesh", mesh(flying))],
  [1, run("ct", object(counting))],
  [1, run("timescan", object({ duration: pick(0.6), ...counting }))],
  [1, run("tomo", object({ out_by: pick(2, 7) }))],
  [3, run("move", object({ targets }))],
  [3, event("run", { actor: pick("wait"), args: object({}), mode: pick("beside") })],
  [2, run("expose", object({ seconds: pick(0, 0.3), closes: pick(true, true, false) }))],
];

const DEVICES = ["shutter", "x", "y", "top", "cryo", "diode"];

/** What makes it hard to know where a flying motor was. */
const DISTURBANCES = [
  event("readback", { device: pick("x", "x", "y", "top"), every: pick(100, 100, 400, 1e9), ms: pick(1000, 5000) }),
  event("stall", { ms: pick(20, 80, 400) }),
  event("pause", { ms: pick(80, 300, 2000) }),
];

const OTHERS = [
  [4, axis((motor, to) => event("move", { motor, to, velocity: pick(0, 5) }))],
  [2, event("set", { to: pick(450, 250, 500) })],
  [1, event("zero", { motor: pick("x", "y"), shift: pick(3, -3) })],
  [1, event("home", { motor: pick("x", "y") })],
  [2, event("open")],
  [2, event("close")],
  [8, event("dip", { ms: pick(300, 1000), to: pick(0, 100), through: pick(200, 150) })],
  [2, event("suspend")],
  [1, event("resume")],
  [4, event("abort", { which: pick("beside", "current", "all") })],
  [3, event("stop")],
  [1, event("stop one", { device: pick("x", "y", "gap", "cryo") })],
  [2, event("start")],
  [3, event("answer")],
  [4, event("task", { running: pick(true, true, false) })],
  [2, event("rack", { open: fc.boolean() })],
  [1, event("pushed", { motor: pick("x", "y"), to: pick(-1, 6, 1) })],
  [2, event("slow", { device: pick(...DEVICES, "store"), by: pick(60, 300), ms: pick(1000, 3000) })],
  ...DISTURBANCES.map((one) => [2, one]),
  [1, event("refusing", { device: pick(...DEVICES, "store"), ms: pick(300, 2000) })],
  [1, event("lost", { device: pick(...DEVICES, "ring"), ms: pick(300, 2000) })],
  [2, event("reload", { edit: pick("driver", "device", "rule", "interlock") })],
  [1, event("narrow", { motor: pick("x", "y", "gap"), limits: pick([0, 2.5], [null, null]) })],
  [1, event("usual velocity", { motor: pick("x", "y") })],
  [1, event("restart", { ms: pick(0, 500) })],
];

const anyEvent = fc.oneof(...[...RUNS, ...OTHERS].map(([weight, arbitrary]) => ({ weight, arbitrary })));

const SETTING = {
  shutterMs: pick(0, 100, 600),
  ringPushes: fc.boolean(),
  trajectories: fc.boolean(),
  stamps: fc.boolean(),
  withLoop: pick(false, false, true),
};

const timed = (events, ...afters) => fc.tuple(pick(...afters), events).map(([after, event]) => ({ after, ...event }));

/** Each night has runs, and only some of the other types of event. Rare mixtures of a few types then come up often. */
const anyNight = object({
  ...SETTING,
  types: object(Object.fromEntries([...TYPES].map((type) => [type, type === "run" ? pick(true) : pick(false, true)]))),
  events: fc.array(timed(anyEvent, 0, 3, 10, 40, 100, 200, 350, 700, 1200), { maxLength: 22, size: "max" }),
}).map(({ types, events, ...setting }) => ({ ...setting, events: events.filter(({ type }) => types[type]) }));

const fast = { ...flying, count_time: pick(0.025, 0.1) };
const along = (motor, start, stop) =>
  run(
    "flyscan",
    object({ motor: pick(motor), start: pick(start), stop: pick(stop), intervals: pick(12), ...counting, ...fast }),
  );
const flight = fc.oneof(
  along("x", 0, 3),
  along("x", 3, 0),
  along("gap", 2, 1),
  run("spiral", spiral),
  run("flymesh", mesh(fast)),
);
const inFlight = fc.oneof(
  ...DISTURBANCES,
  event("slow", { device: pick("x", "diode"), by: pick(14, 60), ms: pick(200, 3000) }),
  event("dip", { ms: pick(300), to: pick(0), through: pick(200) }),
);

/** In any other night, too few of these would meet a line. */
const disturbedFlight = object({
  ...SETTING,
  flight: timed(flight, 0, 3),
  events: fc.array(timed(inFlight, 0, 33, 107, 190, 420), { maxLength: 4 }),
}).map(({ flight, events, ...setting }) => ({ ...setting, events: [flight, ...events] }));

export const NIGHTS = fc.noBias(
  fc.oneof({ weight: 4, arbitrary: anyNight }, { weight: 1, arbitrary: disturbedFlight }),
);
