// Spectra and frames, one point at a time: the newest, or the one that is chosen.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { peakOf } from "../../../model/curve.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import type { Api } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { figure, labelOf, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Check } from "../parts.tsx";
import { PickOne } from "../picker.tsx";
import { Curves } from "../plots/curves.tsx";
import type { Layer } from "../plots/map-grid.ts";
import { Heatmap } from "../plots/heatmap.tsx";
import type { Numbers } from "../plots/numbers.ts";
import { LOADING, Pending } from "../plots/pending.tsx";
import type { Scan, ScanInDetail } from "../wire.ts";
import { numbersIn, readPoints } from "./columns.ts";
import { CurveFindings, ofPeak } from "./findings.tsx";
import { useSpectrumAxis, useSum } from "./spectra.ts";

const LIVE_PAUSE_MS = 250;
const NEWEST = -1;

/** By NXtomo's `image_key`. */
const FRAME_KINDS = ["projection", "flat", "dark", "invalid"];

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
  return sum ? <Spectrum {...props} values={sum.values} /> : <Pending error={error} />;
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
      {frame && !error ? <Frame name={name} {...frame} /> : <Pending error={error} text="There is no frame yet." />}
    </>
  );
}

/** Where the scan's axes were at a point, and in a tomography what kind of frame it is. */
async function captionOf(api: Api, { scanid, channels, info }: ScanInDetail, index: number): Promise<string> {
  const kindChannel = Object(info.application).channels?.image_key;
  const told = channels.filter(({ name, axis, stream, shape }) =>
    !shape.length && (name === kindChannel || (axis && !stream.startsWith("timer:")))
  );
  const parts = await Promise.all(told.map(async ({ name, unit }) => {
    const value = (await readPoints(api, scanid, name, index, index + 1))[0];
    if (value === undefined) return undefined;
    return name === kindChannel ? FRAME_KINDS[value] : `${name} ${withUnit(figure(value), unit)}`;
  }));
  return parts.filter(Boolean).join(", ");
}

export function ArrayView({ scan, rank }: { scan: ScanInDetail; rank: 1 | 2 }): VNode {
  const line = useBeamline();
  const channels = scan.channels.filter(({ shape }) => shape.length === rank);
  const chosen = useKept(rank === 1 ? "spectra" : "frames", "");
  const held = useKept(`point@${scan.scanid}`, NEWEST);
  const log = useKept("log spectra", false);
  const summed = useKept(`sum@${scan.scanid}`, false);
  const channel = channels.find(({ name }) => name === chosen.value) ?? channels[0]!;
  async function load(): Promise<{ count: number; index: number; values: Numbers; caption?: string }> {
    // The channel may have fewer points than its scan, and only the list knows how many.
    const { channels } = await line.api.get<Scan>(`/scans/${scan.scanid}`);
    const count = channels.find(({ name }) => name === channel.name)!.points;
    const index = held.value < 0 ? count - 1 : Math.min(Math.floor(held.value), count - 1);
    if (count === 0) return { count, index, values: [] };
    const [values, caption] = await Promise.all([
      readPoints(line.api, scan.scanid, channel.name, index, index + 1),
      captionOf(line.api, scan, index),
    ]);
    return { count, index, values, caption };
  }
  const { value, error } = useLatest(load, channel.name, [line.pointsOf(scan), held.value, line.epoch.value]);
  const { count = 0, index = 0, values = [], caption } = value ?? {};
  return (
    <>
      <div class="row wrap tools">
        <PickOne
          label="Detector"
          value={channel.name}
          choices={channels.map(({ name }) => name)}
          onChoose={(name) => (held.value = NEWEST, chosen.value = name)}
        />
        {rank === 1 && <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />}
        {rank === 1 && <Check label="Sum" checked={summed.value} onChange={(on) => summed.value = on} />}
        <input
          class="grow"
          type="range"
          aria-label="Point"
          min={0}
          max={count - 1}
          value={held.value === NEWEST ? index : held.value}
          disabled={count < 2 || (summed.value && rank === 1)}
          onInput={(event) => held.value = event.currentTarget.valueAsNumber}
        />
        {count > 0 && <span class="faint">Point {index + 1} of {count}</span>}
        {caption && !(summed.value && rank === 1) && <b>{caption}</b>}
        <Check
          label="Newest"
          checked={held.value === NEWEST}
          onChange={(on) => held.value = on ? NEWEST : Math.max(0, index)}
        />
      </div>
      {error || !values.length
        ? <Pending error={error} text={value ? "There is no point yet." : LOADING} />
        : rank === 2
        ? <Frame name={channel.name} shape={channel.shape} values={values} />
        : summed.value
        ? <Summed scan={scan} channel={channel} log={log.value} />
        : <Spectrum scan={scan} channel={channel} values={values} log={log.value} />}
    </>
  );
}
