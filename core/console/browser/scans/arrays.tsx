// Spectra and frames, one point at a time: the newest, or the one that is chosen.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { useBeamline } from "../beamline.ts";
import { labelOf } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Check, Choice, Problem } from "../parts.tsx";
import { Curves } from "../plots/curves.tsx";
import { type Grid, Heatmap } from "../plots/heatmap.tsx";
import { peakOf } from "../../../model/curve.ts";
import { indices, type Numbers } from "../plots/numbers.ts";
import type { Scan, ScanInDetail } from "../wire.ts";
import { readPoints } from "./columns.ts";
import { PeakFacts } from "./curve.tsx";

function Spectrum({ channel, values, log }: { channel: ChannelSummary; values: Numbers; log: boolean }): VNode {
  const curves = useMemo(() => [{ label: channel.name, x: indices(values.length), y: values }], [values]);
  const peak = peakOf(curves[0]!.x, values);
  return (
    <>
      <Curves curves={curves} labels={["channel", labelOf(channel)]} log={log} peak={peak} />
      <div class="foot row wrap findings">{peak && <PeakFacts peak={peak} y={channel.name} />}</div>
    </>
  );
}

function Frame(
  { channel: { shape: [rows = 1, columns = 1] }, values }: { channel: ChannelSummary; values: Numbers },
): VNode {
  const grid = useMemo((): Grid => ({ values, rows, columns, x: [0, columns - 1], y: [0, rows - 1] }), [values]);
  return <Heatmap grid={grid} labels={["column", "row"]} frame />;
}

export function ArrayView({ scan, rank }: { scan: ScanInDetail; rank: 1 | 2 }): VNode {
  const line = useBeamline();
  const channels = scan.channels.filter(({ shape }) => shape.length === rank);
  const [chosen, held, log] = [useSignal(""), useSignal<number | undefined>(undefined), useKept("log spectra", false)];
  const channel = channels.find(({ name }) => name === chosen.value) ?? channels[0]!;
  async function load(): Promise<{ count: number; index: number; values: Numbers }> {
    // The channel may have fewer points than its scan, and only the list knows how many.
    const { channels } = await line.api.get<Scan>(`/scans/${scan.scanid}`);
    const count = channels.find(({ name }) => name === channel.name)!.points;
    const index = held.value ?? count - 1;
    return {
      count,
      index,
      values: count ? await readPoints(line.api, scan.scanid, channel.name, index, index + 1) : [],
    };
  }
  const { value, error } = useLatest(load, channel.name, [line.pointsOf(scan), held.value, line.epoch.value]);
  const { count = 0, index = 0, values = [] } = value ?? {};
  return (
    <>
      <div class="row wrap tools">
        <Choice
          label="Detector"
          value={channel.name}
          choices={channels.map(({ name }) => name)}
          onChoose={(name) => (held.value = undefined, chosen.value = name)}
        />
        {rank === 1 && <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />}
        <input
          class="grow"
          type="range"
          aria-label="Point"
          min={0}
          max={count - 1}
          value={held.value ?? index}
          disabled={count < 2}
          onInput={(event) => held.value = event.currentTarget.valueAsNumber}
        />
        <span class="faint">Point {index + 1} of {count}</span>
        <Check
          label="Newest"
          checked={held.value === undefined}
          onChange={(on) => held.value = on ? undefined : Math.max(0, index)}
        />
      </div>
      <Problem text={error} />
      {!values.length
        ? <p class="empty">{value ? "There is no point yet." : "Loading…"}</p>
        : rank === 1
        ? <Spectrum channel={channel} values={values} log={log.value} />
        : <Frame channel={channel} values={values} />}
    </>
  );
}
