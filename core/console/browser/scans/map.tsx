import { type Signal, useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { peakOfMap } from "../../../model/map-peak.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { figure, labelOf, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button } from "../parts.tsx";
import { PickOne } from "../picker.tsx";
import { type Cell, cellOf, type Layer } from "../plots/map-grid.ts";
import { Heatmap } from "../plots/heatmap.tsx";
import { LoadProblem } from "../plots/pending.tsx";
import { LayOver } from "../sample/laid-map.tsx";
import type { ScanInDetail } from "../wire.ts";
import { signalsOf } from "./curve.tsx";
import { mapAxesOf, useLayers } from "./mesh-layers.ts";
import { MoveButtons } from "./move.tsx";

/** The cell that is marked: the picked one, or else the highest, unless the map is flat or is noise. */
export function useMarked(layer: Layer | undefined, picked: number | undefined): Cell | undefined {
  const highest = useMemo(() => {
    if (!layer?.grid.scattered || layer.pending) return undefined;
    const { x, y, measured, points } = layer.grid.scattered;
    const top = peakOfMap(x, y, measured);
    const cell = top === undefined ? -1 : points.indexOf(top);
    return cell < 0 ? undefined : cell;
  }, [layer]);
  const index = picked ?? highest;
  return layer && !layer.pending && index !== undefined ? cellOf(layer.grid, index) : undefined;
}

/** For a map's `onPick`. */
export function picking(picked: Signal<number | undefined>): (index: number) => () => void {
  return (index) => {
    const before = picked.value;
    picked.value = index;
    return () => picked.value = before;
  };
}

interface FindingsProps {
  scan: ScanInDetail;
  of: string;
  unit?: string | null;
  cell?: Cell;
  pending?: string;
  /** Given while the cell is a picked one. */
  onUnpick?(): void;
  children: ComponentChildren;
}

export function MapFindings({ scan, of, unit, cell, pending, onUnpick, children }: FindingsProps): VNode {
  const [fast, slow] = mapAxesOf(scan)!;
  const place = ({ name, unit }: ChannelSummary, at: number): string =>
    `${name} ${withUnit(figure(Number(at.toFixed(10))), unit)}`;
  return (
    <div class="foot row wrap findings">
      <dl class="facts">
        <div>
          <dt>{onUnpick ? `Picked point of ${of}` : `${cell ? `Peak of ${of}` : of} (click to pick a point)`}</dt>
          <dd>
            {cell
              ? `${Number.isNaN(cell.value) ? "No value" : withUnit(figure(cell.value, 5), unit)} at ${
                place(fast, cell.x)
              }, ${place(slow, cell.y)}`
              : pending ?? "No peak"}
          </dd>
        </div>
      </dl>
      <span class="end" />
      {onUnpick && <Button onClick={onUnpick}>Back to the peak</Button>}
      {children}
      {cell && (
        <MoveButtons scan={scan} moves={[{ label: "Move there", to: { [fast.name]: cell.x, [slow.name]: cell.y } }]} />
      )}
    </div>
  );
}

export function MapView({ scan }: { scan: ScanInDetail }): VNode {
  const [fast, slow] = mapAxesOf(scan)!;
  const signals = signalsOf(scan);
  const chosen = useKept("map", "");
  const picked = useSignal<number | undefined>(undefined);
  const signal = signals.find(({ name }) => name === chosen.value) ?? signals[0]!;
  const wanted = [{ label: labelOf(signal), source: signal.name }];
  const { layers, error } = useLayers(scan, wanted);
  const cell = useMarked(layers[0], picked.value);
  return (
    <>
      <LoadProblem text={error} />
      <Heatmap
        layers={layers}
        labels={[labelOf(fast), labelOf(slow)]}
        marked={cell}
        onPick={picking(picked)}
      >
        <PickOne
          label="Signal"
          value={signal.name}
          choices={signals.map(({ name }) => name)}
          onChoose={(name) => chosen.value = name}
        />
      </Heatmap>
      <MapFindings
        scan={scan}
        of={signal.name}
        unit={signal.unit}
        cell={cell}
        pending={layers[0]!.pending}
        onUnpick={picked.value === undefined ? undefined : () => picked.value = undefined}
      >
        <LayOver scan={scan} wanted={wanted} />
      </MapFindings>
    </>
  );
}
