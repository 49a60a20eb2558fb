// A driver whose devices do as a test tells them, and remember what they were asked. It goes in plugins/drivers.
import { defineDriver, v } from "gimlet";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function motor({ velocity, acceleration, zeroes, fixed }, { name, shared: rig }) {
  // `place` is where it really is, whatever the controller has been told to call that.
  const state = rig.motors[name] ??= { place: 0, shift: 0, velocity, furthest: [0, 0], moves: 0, travel: undefined };
  function update() {
    const { from, to, began, seconds } = state.travel ?? {};
    const share = (performance.now() - began) / 1000 / seconds;
    if (state.travel) state.place = share < 1 ? from + (to - from) * share : to;
    if (!(share < 1)) state.travel = undefined;
  }
  return {
    async read() {
      update();
      // Its controller is too busy to answer, from some place until well after the move.
      if (state.travel && state.place > rig.silentFrom) await pause(1500);
      update();
      const moving = state.travel !== undefined;
      return { position: state.place + state.shift, moving, velocity: state.velocity, acceleration };
    },
    async move(target) {
      update();
      const to = target - state.shift;
      state.moves++;
      state.furthest = [Math.min(state.furthest[0], to), Math.max(state.furthest[1], to)];
      const seconds = Math.abs(to - state.place) / state.velocity;
      state.travel = { from: state.place, to, began: performance.now(), seconds };
      for (update(); state.travel; update()) await pause(2);
    },
    stop: () => (update(), state.travel = undefined),
    ...fixed ? {} : { setVelocity: (velocity) => void (state.velocity = Math.min(velocity, rig.fastest)) },
    ...zeroes && {
      async setPosition(position) {
        state.shift = position - state.place;
        await pause(30);
      },
    },
  };
}

function signal({ value, pushes, settable }, { name, shared: rig }) {
  rig.values[name] ??= value;
  return {
    read() {
      rig.reads[name] = (rig.reads[name] ?? 0) + 1;
      if (rig.values[name] === "lost") throw new Error("No answer.");
      return rig.values[name];
    },
    ...settable && { set: (value) => void (rig.values[name] = value) },
    ...pushes && { watch: (push) => (rig.pushers[name] = push)(rig.values[name]) },
  };
}

function counter({ gated, encodes, flies }, { name, shared: rig }) {
  /** As if a pulse came from the motor at the end of each bin. It counts in thousandths of the motor's unit. */
  async function* triggered(points) {
    const { motors: { [encodes]: motor }, line: [start, stop] } = rig;
    while (motor.place < stop) await pause(5);
    yield Array.from({ length: points }, (_, index) => 1000 * (start + (index + 0.5) * (stop - start) / points));
  }
  async function* timed(points, countTime, started) {
    await started;
    await pause(1000 * points * countTime);
    yield Array.from({ length: points + rig.surplus }, (_, index) => index);
  }
  function arm({ points, countTime }, signal) {
    signal.addEventListener("abort", () => rig.log.push(`${name} disarmed`));
    const { promise, resolve: start } = Promise.withResolvers();
    return encodes ? { blocks: triggered(points) } : { start, blocks: timed(points, countTime, promise) };
  }
  return {
    trigger: gated ? rig.trigger : undefined,
    metadata: { gain: 7 },
    prepare: ({ imagesPath: _path, ...plan }) => void rig.log.push(`${name} prepared ${JSON.stringify(plan)}`),
    finish: () => void rig.log.push(`${name} finished`),
    acquire(seconds) {
      rig.log.push(`${name} read`);
      // The signal `beam` fails for a moment, during one count.
      if (rig.countsToDip-- === 0) { for (const value of [false, true]) rig.pushers.beam(value); }
      return seconds;
    },
    ...flies && { arm },
  };
}

const settings = v.looseObject({});

export default defineDriver({
  setup() {
    const rig = { motors: {}, values: {}, reads: {}, pushers: {}, log: [], surplus: 0, fastest: Infinity };
    rig.trigger = { count: (seconds, _signal, names) => void rig.log.push(`${names} started for ${seconds}`) };
    return rig;
  },
  motor: { settings, connect: motor },
  signal: { settings, connect: signal },
  counter: { settings, connect: counter },
  commands: {
    connect: (_settings, { shared: rig }) => ({
      commands: {
        look: ([key]) => key === "log" ? rig.log.splice(0) : rig[key],
        change: ([changes]) => void Object.assign(rig, changes),
        become([name, value]) {
          rig.values[name] = value;
          rig.pushers[name]?.(value === "lost" ? new Error("No answer.") : value);
        },
      },
    }),
  },
});
