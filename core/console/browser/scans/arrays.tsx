// Spectra and frames, one point at a time: the newest, or the one that is chosen.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { peakOf } from "../../../model/curve.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { useBeamline } from "../beamline.ts";
import { labelOf } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Check, Problem } from "../parts.tsx";
import { PickOne } from "../picker.tsx";
import { Curves } from "../plots/curves.tsx";
import type { Layer } from "../plots/map-grid.ts";
import { Heatmap } from "../plots/heatmap.tsx";
import type { Numbers } from "../plots/numbers.ts";
import type { Scan, ScanInDetail } from "../wire.ts";
import { numbersIn, readPoints } from "./columns.ts";
import { CurveFindings, ofPeak } from "./findings.tsx";
import { useSpectrumAxis, useSum } from "./spectra.ts";

const LIVE_PAUSE_MS = 250;

interface SpectrumProps {
  scan: ScanInDetail;
  channel: ChannelSummary;
  log: boolean;
}

function Spectrum({ scan, channel, log, values }: SpectrumProps & { values: Numbers }): VNode {
  const { x, unit, label } = useSpectrumAxis(scan, channel);
  const curves = useMemo(() => [{ label: channel.name, x, y: values }], [values]);
  const peak = peakOf(x, values);
  return (
    <>
      <Curves name="spectrum" curves={curves} labels={[label, labelOf(channel)]} log={log} peak={peak} />
      <CurveFindings findings={ofPeak(peak, channel.name, unit === "keV" ? unit : null)} />
    </>
  );
}

function Summed(props: SpectrumProps): VNode {
  const { sum, error } = useSum(props.scan, props.channel);
  return sum ? <Spectrum {...props} values={sum.values} /> : <p class="empty">{error ?? "Loading…"}</p>;
}

function Frame(
  { name, shape: [rows = 1, columns = 1], values }: { name: string; shape: number[]; values: Numbers },
): VNode {
  const layers = useMemo(
    (): Layer[] => [{ label: name, grid: { values, rows, columns, x: [0, columns - 1], y: [0, rows - 1] } }],
    [values],
  );
  return <Heatmap layers={layers} labels={["column", "row"]} frame />;
}

/** The newest frame of a camera that saves its own, whose frames are not among the scan's points. */
export function LiveFrame({ scan, cameras }: { scan: ScanInDetail; cameras: string[] }): VNode {
  const line = useBeamline();
  const chosen = useSignal("");
  const name = cameras.includes(chosen.value) ? chosen.value : cameras[0]!;
  const points = line.pointsOf(scan);
  async function load(): Promise<{ shape: number[]; values: Numbers } | undefined> {
    if (points === 0) return undefined;
    const response = await line.api.fetch("GET", `/hardware/${encodeURIComponent(name)}/frame`);
    const values = await numbersIn(response);
    // The camera's link is the scan's too, so it is left alone for a moment.
    await new Promise((resolve) => setTimeout(resolve, LIVE_PAUSE_MS));
    return { shape: response.headers.get("x-shape")!.split(",").map(Number), values };
  }
  const { value: frame, error } = useLatest(load, name, [points, line.epoch.value]);
  return (
    <>
      <div class="row tools">
        <PickOne label="Detector" value={name} choices={cameras} onChoose={(name) => chosen.value = name} />
      </div>
      {frame && !error ? <Frame name={name} {...frame} /> : <p class="empty">{error ?? "There is no frame yet."}</p>}
    </>
  );
}

export function ArrayView({ scan, rank }: { scan: ScanInDetail; rank: 1 | 2 }): VNode {
  const line = useBeamline();
  const channels = scan.channels.filter(({ shape }) => shape.length === rank);
  const [chosen, held, log] = [useSignal(""), useSignal<number | undefined>(undefined), useKept("log spectra", false)];
  const summed = useSignal(false);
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
        <PickOne
          label="Detector"
          value={channel.name}
          choices={channels.map(({ name }) => name)}
          onChoose={(name) => (held.value = undefined, chosen.value = name)}
        />
        {rank === 1 && <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />}
        {rank === 1 && <Check label="Sum" checked={summed.value} onChange={(on) => summed.value = on} />}
        <input
          class="grow"
          type="range"
          aria-label="Point"
          min={0}
          max={count - 1}
          value={held.value ?? index}
          disabled={count < 2 || summed.value}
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
        : rank === 2
        ? <Frame name={channel.name} shape={channel.shape} values={values} />
        : summed.value
        ? <Summed scan={scan} channel={channel} log={log.value} />
        : <Spectrum scan={scan} channel={channel} values={values} log={log.value} />}
    </>
  );
}
