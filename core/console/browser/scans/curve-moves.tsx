// From a place on a curve to the positions of all motors that went along it.
import type { VNode } from "preact";
import { isOrdered } from "../../../model/curve.ts";
import { between, renumbered, UNCHANGED } from "../../../model/renumbering.ts";
import { useBeamline } from "../beamline.ts";
import type { Numbers } from "../plots/numbers.ts";
import type { ScanInDetail } from "../wire.ts";
import { useColumns } from "./columns.ts";
import type { Findings } from "./findings.tsx";
import { MoveButtons } from "./move.tsx";

/** An overlaid scan's positions, in the numbers of the scan that it is laid over. */
export function inNumbersOf(scan: ScanInDetail, overlay: ScanInDetail, motor: string, positions: Numbers): Numbers {
  const [from, to] = [overlay, scan].map(({ renumbered }) =>
    Object.hasOwn(renumbered, motor) ? renumbered[motor]! : UNCHANGED
  );
  if (typeof from !== "object" || typeof to !== "object" || JSON.stringify(from) === JSON.stringify(to)) {
    return positions;
  }
  // Both lead to the present numbers, so the way between them is the one back from there.
  const back = between(to, UNCHANGED);
  return Float64Array.from(positions, (position) => renumbered(renumbered(position, from), back));
}

/** On the straight line through the two points around `at`. `x` only rises, or only falls. */
function interpolated(x: Numbers, y: Numbers, at: number): number {
  const last = Math.min(x.length, y.length) - 1;
  const direction = Math.sign(x[last]! - x[0]!);
  let after = 1;
  while (after < last && (x[after]! - at) * direction < 0) after++;
  const share = (at - x[after - 1]!) / (x[after]! - x[after - 1]!);
  return y[after - 1]! + share * (y[after]! - y[after - 1]!);
}

interface Props {
  scan: ScanInDetail;
  axis: string;
  places: Findings["places"];
}

export function CurveMoves({ scan, axis, places }: Props): VNode | null {
  const line = useBeamline();
  const devices = line.hardware.value?.rows ?? [];
  const canMove = (name: string): boolean =>
    devices.some(({ id, type, properties }) => id === name && (type === "motor" || properties.settable));
  const scanned = scan.channels.filter(({ name, axis }) => axis && canMove(name)).map(({ name }) => name);
  // In a mesh, a position of one motor says nothing of the other.
  const together = scanned.includes(axis) && scanned.length > 1 && !scan.info.data_dim ? scanned : [];
  const { get, pending } = useColumns(together.map((name) => [scan, name]));
  if (!canMove(axis) || (together.length > 0 && pending)) return null;
  const x = get(scan, axis);
  const others = isOrdered(x) ? together.filter((name) => name !== axis) : [];
  const moves = places.map(([place, at]) => ({
    label: `Move ${[axis, ...others].join(" and ")} to ${place}`,
    to: Object.fromEntries([[axis, at], ...others.map((name) => [name, interpolated(x, get(scan, name), at)])]),
  }));
  return <MoveButtons scan={scan} moves={moves.filter(({ to }) => Object.values(to).every(Number.isFinite))} />;
}
