// What comes before a step scan: its devices are taken, and everything that can be is checked.
import { READABLE_TYPES, VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, withContext } from "../base/errors.ts";
import type { Owner } from "../hardware/device.ts";
import type { Gate } from "../hardware/gate.ts";
import { Movers } from "../hardware/movers.ts";
import type { Chain, ChainChannel } from "./chain.ts";
import { Counting } from "./counting.ts";
import type { RecorderParts } from "./recorder.ts";
import { StepRequest } from "./requests.ts";
import { type Path, pathOf, samplesOf } from "./scan-path.ts";
import { actorChannel, axisDevices, refuseTwins } from "./step-chain.ts";

/** A calculation need not be linear, so this many points are checked beforehand. Each is checked again at its move. */
const CHECKED_POINTS = 10_000;

/** The same for the interlocks, which follow the way from each point to the next. */
const INTERLOCKED_POINTS = 1_000_000;
const BATCH = 500;

/** A step scan whose devices are held and whose limits are checked. Nothing has moved yet. */
export interface Stage extends Disposable {
  path: Path;
  origin: number[];
  movers: Movers;
  counting: Counting;
  /** The channels after the detectors': those whose values are given, and then the derived ones. */
  own: { channel: ChainChannel; values?: readonly number[] }[];
  chain(): Chain;
}

export async function openAxes(gate: Gate, path: Path): Promise<Movers> {
  const movers = await Movers.open(gate, path.motors.map((name) => gate.hardware.get(name, VALUE_TYPES)));
  const odd = movers.devices.find(({ value }) => typeof value !== "number");
  if (!odd) return movers;
  movers[Symbol.dispose]();
  throw new Failure("invalid", `${odd.name} cannot be scanned, since its value is no number. Set it in beforePoint.`);
}

/** The positions to check a path by. Without a calculation its extremes are enough. */
export function checkedPositions({ path, origin, movers }: Pick<Stage, "path" | "origin" | "movers">): number[][] {
  if (movers.devices.some(({ inputs }) => inputs)) return samplesOf(path, origin, CHECKED_POINTS);
  return path.extremes.map((extreme) => extreme.map((position, axis) => position + origin[axis]!));
}

/** A scan's points in their order, and the way back of a relative one. */
async function* realPoints({ path, origin, movers }: Pick<Stage, "path" | "origin" | "movers">) {
  const points = Math.min(path.points!, INTERLOCKED_POINTS);
  for (let first = 0; first < points; first += BATCH) {
    const at = (index: number): number[] => path.at(first + index).map((place, axis) => place + origin[axis]!);
    yield await movers.resolve(Array.from({ length: Math.min(BATCH, points - first) }, (_, index) => at(index)));
  }
  if (path.relative && points === path.points) yield await movers.resolve([origin]);
}

function ownChannels({ countTime, values, derived }: StepRequest, path: Path, counting: Counting): Stage["own"] {
  const given = Object.entries(values);
  if (Array.isArray(countTime)) given.unshift([counting.freeName("count_time"), { values: countTime, unit: "s" }]);
  const uneven = given.find(([, { values }]) => values.length !== path.points);
  if (uneven) {
    const lengths = `${uneven[1].values.length} values, and the scan has ${path.points ?? "no fixed number of"} points`;
    throw new Failure("invalid", `${uneven[0]} has ${lengths}. Give one for each point.`);
  }
  return [
    ...given.map(([name, { values, unit }]) => ({
      channel: actorChannel(name, { dtype: "float64", shape: [], unit }),
      values,
    })),
    ...Object.entries(derived).map(([name, spec]) => ({ channel: actorChannel(name, spec) })),
  ];
}

export async function setStage(parts: RecorderParts, owner: Owner, request: StepRequest): Promise<Stage> {
  const { hardware, gate } = parts;
  using held = new DisposableStack();
  const path = pathOf(request);
  const detectors = hardware.detectorNames(request.detectors);
  detectors.forEach((name) => hardware.get(name, READABLE_TYPES));
  const movers = held.use(await openAxes(gate, path));
  const origin = path.relative ? await movers.setPoints() : path.motors.map(() => 0);
  await movers.check(checkedPositions({ path, origin, movers }));
  if (path.relative) await movers.check([origin]).catch((error) => Promise.reject(withContext("The way back", error)));
  await movers.checkPath(() => realPoints({ path, origin, movers }));
  const counting = held.use(await Counting.open(parts, detectors, movers.devices, owner));
  const own = ownChannels(request, path, counting);
  const chain = (): Chain => [[
    ...axisDevices(path, movers.devices, origin),
    ...counting.devices(),
    ...own.length ? [{ name: "actor", channels: own.map(({ channel }) => channel) }] : [],
  ]];
  refuseTwins(chain());
  gate.claim(movers.all, owner);
  held.defer(() => gate.release(owner, movers.all.filter(({ type }) => type === "signal")));
  const kept = held.move();
  return { path, origin, movers, counting, own, chain, [Symbol.dispose]: () => kept.dispose() };
}
