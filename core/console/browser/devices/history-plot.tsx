// A device's past values, with its changes marked on them.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import uPlot from "uplot";
import { useBeamline } from "../beamline.ts";
import { brief, clock, dayOf, labelOf } from "../format.ts";
import { useLatest } from "../latest.ts";
import { Button, Problem, Segments } from "../parts.tsx";
import { axesOf, useNewest, usePlot, useSize } from "../plots/canvas.ts";
import { drawMarks } from "../plots/marks.ts";
import type { Span } from "../plots/numbers.ts";
import { colour } from "../theme.ts";
import type { Change, Device, History } from "../wire.ts";

const PERIODS = { "10 min": 600, Hour: 3600, Day: 86_400, Week: 7 * 86_400, Month: 31 * 86_400 };
type Period = keyof typeof PERIODS;

const POINTS = 3000;
const REFRESH_MS = 5000;

/** Text and truth values are drawn as levels, which `names` has from the bottom up. */
function levelled({ time, value }: History): { data: uPlot.AlignedData; names: string[] } {
  const isNumeric = value.every((one) => one === null || typeof one === "number");
  const names = isNumeric ? [] : [...new Set(value.flatMap((one) => one === null ? [] : brief(one)))].sort();
  const [x, y]: [number[], (number | null)[]] = [[], []];
  value.forEach((one, index) => {
    // A value holds until its gap begins.
    if (one === null) [x[x.length], y[y.length]] = [time[index]!, y.at(-1) ?? null];
    x.push(time[index]!);
    y.push(one === null || isNumeric ? one as number | null : names.indexOf(brief(one)));
  });
  return { data: [x, y], names };
}

function timeLabel(unix: number, step: number): string {
  const time = new Date(unix * 1000).toTimeString().slice(0, step < 60 ? 8 : 5);
  return step >= 86_400 || time === "00:00" ? dayOf(unix) : time;
}

export function HistoryPlot({ device, changes }: { device: Device; changes: Change[] }): VNode {
  const { api } = useBeamline();
  const box = useRef<HTMLDivElement>(null);
  const size = useSize(box);
  const period = useSignal<Period>("Hour");
  const zoom = useSignal<Span | undefined>(undefined);
  const pointed = useSignal<number | undefined>(undefined);
  async function load(): Promise<History & { span: Span }> {
    const now = Date.now() / 1000;
    const span = zoom.value ?? [now - PERIODS[period.value], now];
    const query = `start=${span[0]}${zoom.value ? `&end=${span[1]}` : ""}&points=${POINTS}`;
    return { span, ...await api.get<History>(`/hardware/${encodeURIComponent(device.id)}/history?${query}`) };
  }
  const history = useLatest(load, device.id, [period.value, zoom.value, device.locked]);
  useEffect(() => {
    const timer = setInterval(() => zoom.value || history.refresh(), REFRESH_MS);
    return () => clearInterval(timer);
  }, [history]);

  const shown = history.value;
  const { data, names } = useMemo(() => levelled(shown ?? { time: [], value: [] }), [shown, changes]);
  const bands = changes.filter(({ outcome }) => outcome !== "refused")
    .map(({ time, ended }) => ({ span: [time, ended ?? time] as Span, tone: "curve-1" }));
  // The agent's clock may be ahead of the browser's.
  const span: Span = shown ? [shown.span[0], Math.max(shown.span[1], shown.time.at(-1) ?? 0)] : [0, 1];
  const newest = useNewest({ span, bands });
  const label = labelOf({ name: device.name, unit: device.properties.unit });
  usePlot(box, size, JSON.stringify([label, names]), () => {
    const [x, y] = axesOf(["Time", label], true);
    const levels: uPlot.Axis = {
      ...{ size: 96, splits: () => names.map((_name, index) => index) },
      values: () => names.map((name) => name.length > 13 ? `${name.slice(0, 12)}…` : name),
    };
    return {
      axes: [
        { ...x, space: 80, values: (_plot, ticks, _axis, _space, step) => ticks.map((tick) => timeLabel(tick, step)) },
        { ...y, ...names.length && levels },
      ],
      scales: {
        x: { range: () => newest.current.span },
        y: {
          range: (_plot, low, high) =>
            names.length ? [-0.5, names.length - 0.5] : low === null ? [0, 1] : uPlot.rangeNum(low, high, 0.08, true),
        },
      },
      cursor: { y: false, drag: { setScale: false, dist: 6 }, points: { show: false } },
      series: [{}, {
        ...{ stroke: colour("curve-0"), width: 1.5, points: { show: false } },
        paths: uPlot.paths.stepped!({ align: 1 }),
      }],
      hooks: {
        draw: [(plot) => drawMarks(plot, { bands: newest.current.bands })],
        setSelect: [(plot) => {
          const { left, width } = plot.select;
          const [from, to] = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
          if (width) zoom.value = [from, Math.max(to, from + 5)];
          plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
        }],
        setCursor: [(plot) => {
          const { left = -1 } = plot.cursor;
          pointed.value = left < 0 ? undefined : plot.posToVal(left, "x");
        }],
      },
    };
  }, data);

  const at = pointed.value;
  const value = at === undefined ? undefined : shown?.value[shown.time.findLastIndex((time) => time <= at)];
  return (
    <div class="history">
      <div class="row">
        <Segments
          label="Period"
          value={period.value}
          choices={Object.keys(PERIODS) as Period[]}
          onChoose={(chosen) => [period.value, zoom.value] = [chosen, undefined]}
        />
        <span class="grow hint">{at !== undefined && `${clock(at)}: ${brief(value ?? "not recorded")}`}</span>
        {zoom.value
          ? <Button onClick={() => zoom.value = undefined}>Show all</Button>
          : <span class="faint">Drag to zoom</span>}
      </div>
      <Problem text={history.error} />
      {shown?.time.length === 0 && <p class="faint">Nothing was recorded in this time, or not in your sessions.</p>}
      <div class="plot" ref={box} role="img" aria-label={`History of ${device.name}`} />
    </div>
  );
}
