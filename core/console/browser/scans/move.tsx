// Buttons that take motors to a place in a scan, under whatever number that place has now.
import type { VNode } from "preact";
import { renumbered, UNCHANGED } from "../../../model/renumbering.ts";
import { useBeamline } from "../beamline.ts";
import { figure, withUnit } from "../format.ts";
import { Button } from "../parts.tsx";
import { useRefusal } from "../refusal.tsx";
import type { ScanInDetail } from "../wire.ts";

type Positions = Record<string, number>;

/** It throws the reason if that cannot be told. */
export function presentPosition(scan: ScanInDetail, motor: string, position: number): number {
  const change = Object.hasOwn(scan.renumbered, motor) ? scan.renumbered[motor]! : UNCHANGED;
  if (typeof change === "string") throw new Error(change);
  return renumbered(position, change);
}

/** Why the present numbers of these motors' places are not known, if they are not. */
export function lostPlaces(scan: ScanInDetail, motors: string[]): string | undefined {
  return motors.map((motor) => scan.renumbered[motor]).find((change) => typeof change === "string");
}

/** The plot keeps the numbers of the scan's file, so it says what they are called now. */
export function Renumbered({ scan }: { scan: ScanInDetail }): VNode | null {
  const notes = scan.channels.flatMap(({ name, unit, axis }) => {
    const change = axis && Object.hasOwn(scan.renumbered, name) && scan.renumbered[name];
    if (!change || typeof change === "string") return change || [];
    const how = change.sign < 0 ? "reversed" : "zeroed";
    const zero = withUnit(figure(change.zero), unit);
    return `${name} has been ${how} since: this scan's 0 now reads ${zero}. The buttons move to the same places.`;
  });
  return notes.length ? <p class="warning tools">{notes.join(" ")}</p> : null;
}

export interface Move {
  label: string;
  /** In the scan's numbers. */
  to: Positions;
}

export function MoveButtons({ scan, moves }: { scan: ScanInDetail; moves: Move[] }): VNode {
  const line = useBeamline();
  const names = Object.keys(moves[0]?.to ?? {});
  const refusal = useRefusal(line.devices.value.filter(({ id }) => names.includes(id)));
  const lost = lostPlaces(scan, names);
  async function move(to: Positions): Promise<void> {
    // A motor may have been zeroed a moment ago.
    const fresh = await line.api.get<ScanInDetail>(`/scans/${scan.scanid}`);
    const targets = Object.entries(to).map(([name, at]) => [name, presentPosition(fresh, name, at)] as const);
    for (const [name, value] of targets) {
      const property = line.devices.value.find(({ id }) => id === name)?.type === "motor" ? "position" : "value";
      await line.api.call("PUT", `/hardware/${encodeURIComponent(name)}`, { property, value });
    }
  }
  const title = (to: Positions): string =>
    `Move ${names.map((name) => `${name} to ${figure(presentPosition(scan, name, to[name]!))}`).join(" and ")}`;
  return (
    <>
      {moves.map(({ label, to }) => (
        <Button
          key={label}
          {...lost ? { disabled: true, title: lost } : line.needsBaton(title(to))}
          onClick={() => refusal.attempt(move(to))}
        >
          {label}
        </Button>
      ))}
      {refusal.shown}
    </>
  );
}
