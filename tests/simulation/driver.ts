// The world's devices, behind the contract that every driver has. Each may be slow, refuse orders, or be lost.
import { defineDriver } from "gimlet";
import { sleep } from "../../core/base/async.ts";
import { BACKLASH } from "./world.ts";

const now = () => performance.now();
const until = (time, signal) => sleep(Math.ceil(time - now()) / 1000, signal);

/** What a counter reports of each count, beside its value: the truth about it. */
export const TRUTHS = ["beam", "open", "x", "y", "gap"];

export function driverOf(world, referee) {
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
    return {
      read: () => ask(name, () => ({ position: axis.at(), moving: axis.moving, velocity: axis.velocity, backlash })),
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
    check: () => ask(name, () => {}),
    async acquire(seconds, signal) {
      const start = await order(name, now);
      await until(start + 1000 * seconds, signal);
      return truthOf(start, start + 1000 * seconds);
    },
    arm({ points, countTime }, signal) {
      const started = Promise.withResolvers();
      async function* blocks() {
        const start = await started.promise;
        for (let bin = 0; bin < points; bin++) {
          const [from, to] = [bin, bin + 1].map((edge) => start + 1000 * countTime * edge);
          await until(to, signal);
          yield Object.fromEntries(Object.entries(truthOf(from, to)).map(([key, value]) => [key, [value]]));
        }
      }
      return order(name, () => ({ start: () => started.resolve(now()), blocks: blocks() }));
    },
  });

  const kind = (make) => ({ connect: (_settings, { name }) => ask(name, () => make(name)) });
  return defineDriver({
    motor: kind(motor),
    signal: kind((name) => name === "ring" ? ring() : cryo()),
    shutter: kind(shutter),
    counter: kind((name) => detector(name, {})),
    camera: kind((name) => detector(name, { shape: [1, 1] })),
  });
}
