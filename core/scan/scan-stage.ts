// What comes before a scan along a path: its devices are taken, and everything that can be is checked.
import { READABLE_TYPES } from "../base/config/hardware-config.ts";
import { Failure } from "../base/errors.ts";
import type { Owner } from "../hardware/device.ts";
import { timingOf } from "../hardware/flight.ts";
import type { RealTargets } from "../hardware/movers.ts";
import type { Chain, ChainChannel } from "./chain.ts";
import { Counting } from "./counting.ts";
import { Monitors } from "./monitors.ts";
import { flies, type Plan } from "./scan-plan.ts";
import type { RecorderParts } from "./recorder.ts";
import { Motion } from "./motion.ts";
import { actorChannel, axisChannels, derivedChannels, refuseTwins } from "./scan-channels.ts";

/** A scan whose devices are held and whose limits are checked. Nothing has moved yet. */
export interface Stage extends Disposable {
  motion: Motion;
  /** Places that span the real motors' way. The last is its end. */
  places: RealTargets[];
  counting: Counting;
  monitors: Monitors;
  /** `own` are the motors, and then the channels whose values are `given`. */
  channels: { own: ChainChannel[]; derived: ChainChannel[] };
  given: (readonly number[])[];
  chain(): Chain;
}

function givenValues({ request, path: { points } }: Plan, counting: Counting) {
  const given = flies(request) ? [] : Object.entries(request.values);
  const { countTime } = request;
  if (Array.isArray(countTime)) given.unshift([counting.freeName("count_time"), { values: countTime, unit: "s" }]);
  const uneven = given.find(([, { values }]) => values.length !== points);
  if (!uneven) return given;
  const lengths = `${uneven[1].values.length} values, and the scan has ${
    points < Infinity ? points : "no fixed number of"
  }`;
  throw new Failure("invalid", `${uneven[0]} has ${lengths} points. Give one for each point.`);
}

export async function setStage(parts: RecorderParts, owner: Owner, plan: Plan): Promise<Stage> {
  const { hardware, gate } = parts;
  const { request } = plan;
  using held = new DisposableStack();
  const detectors = hardware.detectorNames(request.detectors).map((name) => hardware.get(name, READABLE_TYPES));
  const box = flies(request) && request.trigger ? [hardware.get(request.trigger, ["trigger"])] : [];
  const motion = held.use(await Motion.open(gate, plan));
  const { movers, lines } = motion;
  const places = await motion.check();
  const encoders = (lines ? [movers.devices[0]!, ...lines.flying] : [])
    .filter(({ name }) => Object.hasOwn(hardware.config.encoders, name))
    .map(({ name }) => hardware.get(hardware.config.encoders[name]!));
  const counting = held.use(await Counting.open(parts, [...detectors, ...encoders, ...box], movers.recorded, owner));
  if (flies(request)) timingOf(counting.detectors, request.countTime);

  const given = givenValues(plan, counting);
  const axes = axisChannels(plan, movers.recorded, motion.origin);
  const values = given.map(([name, { unit }]) => actorChannel(name, { dtype: "float64", shape: [], unit }));
  const derived = derivedChannels(request.derived);
  const entry = (): Chain[number] => [
    ...axes.length ? [{ name: "axis", master: true, channels: axes }] : [],
    ...counting.devices(),
    ...values.length + derived.length ? [{ name: "actor", channels: [...values, ...derived] }] : [],
  ];
  const monitors = held.use(await Monitors.open(hardware, request.monitors, [entry()], owner));
  const chain = (): Chain => [entry(), ...monitors.entries];
  refuseTwins(chain());
  gate.claim(movers.all, owner);
  held.defer(() => gate.release(owner, movers.all.filter(({ type }) => type === "signal")));
  const kept = held.move();
  return {
    ...{ motion, places, counting, monitors, chain, given: given.map(([, { values }]) => values) },
    channels: { own: [...axes, ...values], derived },
    [Symbol.dispose]: () => kept.dispose(),
  };
}
