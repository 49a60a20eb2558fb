import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { useMemo } from "preact/hooks";
import { isFlat } from "../../../model/curve.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { useBeamline } from "../beamline.ts";
import { figure, labelOf, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Problem } from "../parts.tsx";
import { PickOne } from "../picker.tsx";
import { type Cell, cellOf, type Layer } from "../plots/map-grid.ts";
import { Heatmap } from "../plots/heatmap.tsx";
import { LayOver } from "../sample/laid-map.tsx";
import type { ScanInDetail } from "../wire.ts";
import { signalsOf } from "./curve.tsx";
import { mapAxesOf, useLayers } from "./mesh-layers.ts";

/** The cell that is marked: the picked one, or else the highest, unless the map is flat or is noise. */
export function useMarked(layer: Layer | undefined, picked: number | undefined): Cell | undefined {
  const highest = useMemo(() => {
    const values = layer?.grid.values ?? [];
    if (isFlat(values)) return undefined;
    let best = -1;
    for (let index = 0; index < values.length; index++) {
      if (values[index]! > (values[best] ?? -Infinity)) best = index;
    }
    return best;
  }, [layer]);
  const index = picked ?? highest;
  return layer && index !== undefined ? cellOf(layer.grid, index) : undefined;
}

interface FindingsProps {
  scan: ScanInDetail;
  of: string;
  unit?: string | null;
  cell?: Cell;
  /** Given while the cell is a picked one. */
  onUnpick?(): void;
  children: ComponentChildren;
}

export function MapFindings({ scan, of, unit, cell, onUnpick, children }: FindingsProps): VNode {
  const line = useBeamline();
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
              : "No peak"}
          </dd>
        </div>
      </dl>
      <span class="end" />
      {onUnpick && <Button onClick={onUnpick}>Back to the peak</Button>}
      {children}
      {cell && (
        <Button
          {...line.needsBaton(`Move ${fast.name} and ${slow.name} there`)}
          onClick={() => line.attempt(line.move({ [fast.name]: cell.x, [slow.name]: cell.y }))}
        >
          Move there
        </Button>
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
      <Problem text={error} />
      <Heatmap
        layers={layers}
        labels={[labelOf(fast), labelOf(slow)]}
        marked={cell}
        onPick={(index) => picked.value = index}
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
        onUnpick={picked.value === undefined ? undefined : () => picked.value = undefined}
      >
        <LayOver scan={scan} wanted={wanted} />
      </MapFindings>
    </>
  );
}
