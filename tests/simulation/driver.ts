// The world's devices, behind the contract that every driver has. Each may be slow, refuse orders, or be lost.
import { defineDriver } from "gimlet";
import { abortable, sleep } from "../../core/base/async.ts";
import { BACKLASH } from "./world.ts";

const now = () => performance.now();
const until = (time, signal) => sleep(Math.ceil(time - now()) / 1000, signal);

/** What a counter reports of each count, beside its value: the truth about it. */
export const TRUTHS = ["beam", "open", "x", "y", "gap"];

const DEAD_SECONDS = 0.02;

export function driverOf(world, referee) {
  /** When each of the box's pulses came. */
  let pulses;

  /** A message reaches the device after half of its delay. A slow order may be overtaken, and is not called back. */
  async function ask(name, action, isOrder) {
    const fault = world.faultOf(name);
    const half = fault.slow / 2;
    if (half) await sleep(half / 1000);
    if (fault.lost) throw new Error("The device is lost.");
    if (isOrder && fault.refusing) throw new Error("The device refuses.");
    const answer = action();
    if (half) await sleep(half / 1000);
    return answer;
  }
  const order = (name, action) => ask(name, action, true);

  function motor(name) {
    const axis = world.motors[name];
    const backlash = name === "x" ? BACKLASH : 0;
    let stopped = new AbortController();
    function read() {
      const { every, since } = axis.moving && world.faultOf(name).readback || {};
      const taken = every ? Math.max(axis.departed, now() - (now() - since) % every) : now();
      // The controller's clock is its own.
      const time = world.stamps ? 1e6 + taken / 1000 : undefined;
      return { position: axis.at(taken), time, moving: axis.moving, velocity: axis.velocity, backlash };
    }
    async function follow({ times, positions }) {
      const axes = Object.keys(positions).map((one) => world.motors[one]);
      await order(name, () => {
        stopped = new AbortController();
        for (const [one, places] of Object.entries(positions)) world.motors[one].follow(times, places);
      });
      for (const one of axes) while (one.moving) await until(one.arrival, stopped.signal).catch(() => {});
    }
    return {
      read: () => ask(name, read),
      ...world.trajectories && { follow },
      home() {
        return this.move(0);
      },
      async move(target) {
        await order(name, () => {
          stopped = new AbortController();
          axis.go(...backlash && target < axis.at() - 1e-9 ? [target - backlash] : [], target);
        });
        while (axis.moving) await until(axis.arrival, stopped.signal).catch(() => {});
      },
      // A stop takes no time to get there, so it can overtake a move.
      stop() {
        if (world.faultOf(name).lost) throw new Error("The device is lost.");
        axis.stop();
        stopped.abort();
        stopped = new AbortController();
      },
      setVelocity: (velocity) => order(name, () => void (axis.velocity = velocity)),
    };
  }

  function ring() {
    let listener;
    return {
      read: () => ask("ring", () => world.ring),
      ...world.ringPushes && {
        watch: (push) => void world.ringListeners.add(listener = push),
        close: () => void world.ringListeners.delete(listener),
      },
    };
  }

  const cryo = () => ({
    read: () => ask("cryo", () => world.cryo.at()),
    set: (value) => order("cryo", () => world.cryo.go(value)),
  });

  const shutter = () => ({
    read: () =>
      ask("shutter", () => {
        world.shutter.seenOpen ||= world.shutterState === "OPEN" && !world.shutter.commands;
        return world.shutterState;
      }),
    async set(open) {
      world.shutter.commands++;
      world.shutter.seenOpen = false;
      try {
        await order("shutter", () => world.setShutter(open));
        if (now() < world.shutter.arrival) await until(world.shutter.arrival);
      } catch (error) {
        referee.shutterRefused(open);
        throw error;
      } finally {
        world.shutter.commands = Math.max(0, world.shutter.commands - 1);
      }
    },
  });

  function truthOf(start, end) {
    const [x, y, gap] = ["x", "y", "gap"].map((name) => world.position(name, (start + end) / 2));
    return { data: 1, beam: +!world.noBeam.overlap(start, end), open: +!world.shut.overlap(start, end), x, y, gap };
  }

  const detector = (name, data) => ({
    data,
    extras: Object.fromEntries(TRUTHS.map((key) => [key, {}])),
    deadTime: DEAD_SECONDS,
    check: () => ask(name, () => {}),
    async acquire(seconds, signal, exposed) {
      const start = await order(name, now);
      await until(start + 1000 * seconds, signal);
      exposed();
      await sleep(DEAD_SECONDS, signal);
      return truthOf(start, start + 1000 * seconds);
    },
    arm({ points, countTime, liveTime, trigger }, signal) {
      const started = Promise.withResolvers();
      const fired = trigger === "external" ? pulses : undefined;
      async function* blocks() {
        for (let bin = 0; bin < points; bin++) {
          const from = await abortable(fired?.[bin].promise ?? started.promise, signal) +
            (fired ? 0 : 1000 * countTime * bin);
          const to = from + 1000 * liveTime;
          await until(to, signal);
          yield Object.fromEntries(Object.entries(truthOf(from, to)).map(([key, value]) => [key, [value]]));
        }
      }
      return order(name, () => ({ blocks: blocks(), ...!fired && { start: () => started.resolve(now()) } }));
    },
  });

  /** By position, it waits for the motor to get to each place. It captures the encoder of x alone. */
  const box = () => ({
    extras: { x: {} },
    encoders: { x: "x" },
    arm({ points, countTime, liveTime, axis }, signal) {
      const byPosition = axis?.motor === "x";
      const fired = pulses = Array.from({ length: points }, () => Promise.withResolvers());
      async function fire() {
        const began = now();
        for (let pulse = 0; pulse < points; pulse++) {
          const place = axis && axis.start + (axis.stop - axis.start) * pulse / points;
          const due = () => byPosition ? world.motors.x.timeAt(place, began) : began + 1000 * countTime * pulse;
          while (!(due() <= now())) await until(Math.min(due() ?? Infinity, now() + 50), signal);
          fired[pulse].resolve(due());
        }
      }
      async function* blocks() {
        for (const { promise } of fired) {
          const from = await abortable(promise, signal);
          await until(from + 1000 * liveTime, signal);
          yield { x: [world.position("x", from + 500 * liveTime)], time: [from / 1000] };
        }
      }
      return order("box", () => ({ byPosition, start: () => void fire().catch(() => {}), blocks: blocks() }));
    },
  });

  const kind = (make) => ({ connect: (_settings, { name }) => ask(name, () => make(name)) });
  return defineDriver({
    motor: kind(motor),
    signal: kind((name) => name === "ring" ? ring() : cryo()),
    shutter: kind(shutter),
    counter: kind((name) => detector(name, {})),
    trigger: kind(box),
    camera: kind((name) => detector(name, { shape: [1, 1] })),
  });
}
