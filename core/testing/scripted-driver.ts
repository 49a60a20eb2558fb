// The driver behind a test's scripted devices.
import { sleep } from "../base/async.ts";
import type { DetectorDriver, MotorDriver, SignalValue } from "../plugin/api/devices.ts";
import { defineDriver } from "../plugin/api/driver.ts";
import type { ScriptedDevice, ScriptedValues } from "./test-types.ts";

type Script<Type> = Extract<ScriptedDevice, { type: Type }>;

const now = (): number => performance.now() / 1000;

function motor(
  { position = 0, velocity = 1, onMove }: Script<"motor">,
  track: (at: () => number) => void,
): MotorDriver {
  let travel = { from: position, to: position, start: 0, seconds: 0 };
  let stopped = new AbortController();
  const share = (): number => travel.seconds ? Math.min(1, (now() - travel.start) / travel.seconds) : 1;
  const at = (): number => travel.from + (travel.to - travel.from) * share();
  const rest = (place: number): void => void (travel = { from: place, to: place, start: 0, seconds: 0 });
  track(at);
  return {
    read: () => ({ position: at(), moving: share() < 1, velocity }),
    async move(target) {
      onMove?.(target);
      const { signal } = stopped = new AbortController();
      travel = { from: at(), to: target, start: now(), seconds: Math.abs(target - at()) / velocity };
      await sleep(travel.seconds, signal).then(() => rest(target), () => {});
    },
    stop() {
      rest(at());
      stopped.abort();
    },
    setVelocity: (given) => void (velocity = given),
  };
}

export function scriptedDriver(devices: Record<string, ScriptedDevice>): object {
  const began = now();
  /** Each is read only when a script asks for it. */
  const values = {} as ScriptedValues;
  const track = (name: string, get: () => SignalValue): void => void Object.defineProperty(values, name, { get });
  const valueOf = <T>(
    value: T | ((values: ScriptedValues, when: { time: number; seconds: number }) => T),
    seconds = 0,
  ) => value instanceof Function ? value(values, { time: now() - began, seconds }) : value;

  function detector({ value, shape, unit }: Script<"counter" | "mca" | "camera">): DetectorDriver {
    return {
      data: { shape, unit },
      async acquire(seconds, signal) {
        await sleep(seconds, signal);
        return valueOf(value, seconds);
      },
    };
  }

  function make(name: string, script: ScriptedDevice): object {
    if (script.type === "motor") return motor(script, (at) => track(name, at));
    if (script.type === "shutter") {
      let { open = false } = script;
      const read = (): "OPEN" | "CLOSED" => open ? "OPEN" : "CLOSED";
      track(name, read);
      return { read, set: (wanted: boolean) => void (open = wanted) };
    }
    if (script.type !== "signal") return detector(script);
    let { value } = script;
    const read = (): SignalValue => valueOf(value);
    track(name, read);
    return { read, choices: script.choices, set: (given: SignalValue) => void (value = given) };
  }

  // A device keeps its state when Gimlet connects to it again.
  const made = new Map(Object.entries(devices).map(([name, script]) => [name, make(name, script)]));
  const kind = { connect: (_settings: unknown, { name }: { name: string }) => made.get(name) as never };
  return defineDriver({ motor: kind, signal: kind, shutter: kind, counter: kind, mca: kind, camera: kind });
}
