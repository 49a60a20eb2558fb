// A driver whose motors move as awkwardly as real ones, and whose counters give the truth about them.
import { defineDriver, v } from "gimlet";
import { sleep } from "gimlet/kit";

const now = () => performance.now() / 1000;

/** It takes `ramp` seconds to get up to speed. As the motor record does, it goes through its `backlash` slowly. */
function motor(
  { ramp = 0, hides_ramp, readback, backlash = 0, hides_backlash, stamps, position = 0 },
  { name, shared },
) {
  let [velocity, legs] = [10, [{ from: position, to: position, start: -1, seconds: 0 }]];
  const end = () => legs.at(-1).start + legs.at(-1).seconds;
  const at = shared[name] = (time) => {
    const { from, to, start, seconds, rising } = legs.findLast(({ start }) => start <= time) ?? legs[0];
    if (time - start >= seconds) return to;
    const covered = (gone) => gone < rising ? gone ** 2 / rising / 2 : gone - rising / 2;
    const [gone, whole] = [Math.max(0, time - start), seconds - rising];
    return from + (to - from) * (gone < seconds / 2 ? covered(gone) : whole - covered(seconds - gone)) / whole;
  };
  return {
    read() {
      const moving = now() < end();
      const taken = moving && readback ? Math.max(legs[0].start, Math.floor(now() / readback) * readback) : now();
      return {
        ...{ position: at(taken), moving, velocity, time: stamps ? taken + 5000 : undefined },
        ...{ acceleration: ramp && !hides_ramp ? velocity / ramp : undefined, backlash: hides_backlash ? 0 : backlash },
      };
    },
    async move(target, signal) {
      let [from, start] = [at(now()), now()];
      legs = [...backlash ? [[target - backlash, velocity]] : [], [target, backlash ? 0.8 : velocity]].map(
        ([to, speed]) => {
          const steady = Math.abs(to - from) / speed;
          const leg = { from, to, start, rising: Math.min(ramp, steady), seconds: steady + Math.min(ramp, steady) };
          [from, start] = [to, start + leg.seconds];
          return leg;
        },
      );
      while (now() < end()) await sleep(end() - now() + 0.001, signal);
    },
    stop: () => void (legs = [{ from: at(now()), to: at(now()), start: -1, seconds: 0 }]),
    setVelocity: (given) => void (velocity = given),
  };
}

/** With `slow`, its clock loses that share, and it says so by its time stamps. */
function counter({ of, slow = 0, flies = true }, { shared }) {
  function arm({ points, countTime }, signal) {
    const { promise, resolve } = Promise.withResolvers();
    async function* blocks() {
      const began = await promise;
      for (let point = 0; point < points; point++) {
        const start = began + point * countTime * (1 + slow);
        await sleep(Math.max(0, start + countTime - now()), signal);
        yield { data: [shared[of](start + countTime / 2)], ...slow && { time: [start - began] } };
      }
    }
    return { start: () => resolve(now()), blocks: blocks() };
  }
  return { acquire: () => shared[of](now()), ...flies && { arm } };
}

const settings = v.looseObject({});

export default defineDriver({
  setup: () => ({}),
  motor: { settings, connect: motor },
  counter: { settings, connect: counter },
});
