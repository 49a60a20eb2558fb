import { type MotorDriver, type MotorReading, v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { Missing } from "./calls.ts";
import { SCRIPT_REMEDY } from "./counters.ts";
import { requireNoScan } from "./foreign-scans.ts";
import type { GroupMoves } from "./group-moves.ts";
import type { BlissObject } from "./object.ts";

const Axis = v.object({
  position: v.nullable(v.number()),
  target: v.nullable(v.number()),
  state: v.array(v.string()),
  limits: v.tuple([v.number(), v.number()]),
  tolerance: v.number(),
  offset: v.number(),
  sign: v.number(),
  unit: v.nullish(v.string()),
  velocity: v.nullish(v.number()),
  acceleration: v.nullish(v.number()),
});
type Axis = v.InferOutput<typeof Axis>;

/** The service's word for no limit. */
const NO_LIMIT = 999_999_999;

/** A limit switch is no fault, so that the axis can leave it. */
const FAULTS = ["FAULT", "OFF", "DISABLED", "UNKNOWN"];

const limitOf = (limit: number): number => Math.abs(limit) === NO_LIMIT ? limit * Infinity : limit;

export function motor(object: BlissObject, groups: GroupMoves, tolerance: number | undefined): MotorDriver {
  async function axis(): Promise<Axis & { position: number }> {
    const { position, ...others } = await object.read(Axis, "motor");
    if (position === null) throw new DeviceError(`BLISS has no position for ${object.name}.`);
    return { ...others, position };
  }

  function faultOf({ state }: Axis): string | undefined {
    if (state.some((name) => FAULTS.includes(name))) return `BLISS has it in the state ${state.join(", ")}.`;
    return object.locked === undefined ? undefined : `It is locked in Beacon: ${object.locked}`;
  }

  /** BLISS rounds a target to a whole step. How that bears on a calculated axis cannot be known. */
  async function stepOf({ velocity }: Axis): Promise<number> {
    if (velocity === null) return Infinity;
    try {
      return 1 / Math.abs(Number(await object.callInSession("steps_per_unit.__float__")));
    } catch (error) {
      if (error instanceof Missing) return Infinity;
      throw error;
    }
  }

  /** The service does not show it, so it takes calls. They are made once for a connection, and not for each reading. */
  let backlash: { size: number; onDial: boolean } | undefined;

  async function askBacklash(): Promise<NonNullable<typeof backlash>> {
    try {
      const size = Number(await object.callInSession("backlash.__float__"));
      return { size, onDial: size !== 0 && await object.callInSession("_backlash_is_dial") === true };
    } catch (error) {
      if (error instanceof Missing) return { size: 0, onDial: false };
      throw error;
    }
  }

  /** Those below a calculated axis, which has no velocity. Only gimlet_bliss.py knows them. */
  let reals: string[] | undefined;

  async function askReals({ velocity }: Axis): Promise<string[]> {
    if (velocity !== null) return [];
    try {
      const body = await object.calls.run({ function: "gimlet_real_axes", args: [object.name] });
      return object.calls.rest.expect(v.array(v.string()), { status: 200, body });
    } catch (error) {
      if (!(error instanceof Missing)) throw error;
      console.warn(`${object.name} cannot move together with an axis that shares its real ones. ${SCRIPT_REMEDY}`);
      return [];
    }
  }

  /** A move that someone stops ends without an error, but BLISS then takes the place of the stop for its target. */
  async function checkArrival(target: number): Promise<void> {
    const now = await axis();
    const miss = Math.abs(now.position - target);
    if (miss <= (tolerance ?? now.tolerance)) return;
    const where = `${now.position}, and not at ${Number(target.toPrecision(10))}`;
    if (Math.abs((now.target ?? Infinity) - target) > Math.max(now.tolerance, Math.abs(target) * 1e-12)) {
      throw new DeviceError(`It was stopped or sent elsewhere in BLISS: it is at ${where}.`);
    }
    const allowed = tolerance ?? now.tolerance + await stepOf(now);
    if (miss <= allowed) return;
    throw new DeviceError(`It came to rest at ${where} ± ${Number(allowed.toPrecision(3))}. Its tolerance sets that.`);
  }

  return {
    async read(): Promise<MotorReading> {
      const now = await axis();
      backlash ??= await askBacklash();
      reals ??= await askReals(now);
      return {
        position: now.position,
        moving: now.state.includes("MOVING"),
        limits: [limitOf(now.limits[0]), limitOf(now.limits[1])],
        unit: now.unit ?? undefined,
        dial: (now.position - now.offset) / now.sign,
        sign: now.sign < 0 ? -1 : 1,
        velocity: now.velocity ?? undefined,
        acceleration: now.acceleration ?? undefined,
        backlash: backlash.size * (backlash.onDial ? now.sign : 1) || undefined,
        tolerance: tolerance ?? now.tolerance,
        fault: faultOf(now),
      };
    },
    async move(target, signal) {
      await object.interruptibly(
        signal,
        (signal) =>
          reals?.length
            ? groups.move({ name: object.name, reals, target, signal })
            : object.call("move", [target], { signal }),
      );
      await checkArrival(target);
    },
    async stop() {
      await object.interrupt("stop", "It was stopped.");
      await requireNoScan(object.calls, object.name);
    },
    setVelocity: (velocity) => object.set("velocity", velocity),
    setPosition: (position) => object.set("position", position),
    home: (signal) => object.interruptibly(signal, (signal) => object.callInSession("home", [], { signal })),
  };
}
