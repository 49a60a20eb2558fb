import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import uPlot from "uplot";
import { figure } from "../format.ts";
import { Button } from "../parts.tsx";
import { colour } from "../theme.ts";
import { axesOf, useNewest, usePlot, useSize } from "./canvas.ts";
import { isOrdered, type Peak } from "../../../model/curve.ts";
import { extentOf, type Numbers, type Span, thinned } from "./numbers.ts";

const COLOURS = 6;
const DOTTED_POINTS = 120;

export interface Curve {
  label: string;
  x: Numbers;
  y: Numbers;
}

interface CurvesProps {
  curves: Curve[];
  labels: [string, string];
  log: boolean;
  /** The stretch of x that is shown even while there are no points in it. */
  planned?: Span;
  peak?: Peak;
}

/** uPlot takes one x for all curves. Where a curve has no point it gets `undefined`, and for a gap `null`. */
function aligned(curves: Curve[], span: Span, columns: number, log: boolean): uPlot.AlignedData {
  const rows = new Map<string, (number | null | undefined)[]>();
  for (const [place, { x, y }] of curves.entries()) {
    const kept = thinned(x, y, span, columns);
    // On a log scale uPlot draws 0 below the axis, but it needs one value that is more to make a scale at all.
    const drawable = !log || kept.some((index) => y[index]! > 0);
    let [previous, repeats] = [NaN, 0];
    for (const index of kept) {
      [repeats, previous] = [x[index] === previous ? repeats + 1 : 0, x[index]!];
      const key = `${previous} ${repeats}`;
      if (!rows.has(key)) rows.set(key, [previous]);
      rows.get(key)![place + 1] = drawable && Number.isFinite(y[index]) ? y[index] : null;
    }
  }
  const sorted = [...rows.values()].sort((a, b) => a[0]! - b[0]!);
  return Array.from({ length: curves.length + 1 }, (_, place) => sorted.map((row) => row[place])) as uPlot.AlignedData;
}

function markPeak(plot: uPlot, { at, half }: Peak): void {
  const { ctx, bbox: { left, top, width, height } } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
  ctx.beginPath();
  ctx.moveTo(plot.valToPos(at, "x", true), top);
  ctx.lineTo(plot.valToPos(at, "x", true), top + height);
  half?.span.forEach((x, end) =>
    ctx[end ? "lineTo" : "moveTo"](plot.valToPos(x, "x", true), plot.valToPos(half.level, "y", true))
  );
  Object.assign(ctx, { strokeStyle: colour("faint"), lineWidth: devicePixelRatio });
  ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
  ctx.stroke();
  ctx.restore();
}

function widened([low, high]: Span): Span {
  const margin = low === high ? Math.abs(low) / 100 || 1 : (high - low) / 100;
  return [low - margin, high + margin];
}

export function Curves({ curves, labels, log, planned, peak }: CurvesProps): VNode {
  const box = useRef<HTMLDivElement>(null);
  const size = useSize(box);
  const zoom = useSignal<Span | undefined>(undefined);
  const pointed = useSignal<(number | undefined)[]>([]);
  const { span, data, ordered } = useMemo(() => {
    const span = zoom.value ??
      widened(extentOf([...planned ?? [], ...curves.flatMap(({ x }) => extentOf(x) ?? [])]) ?? [0, 1]);
    return {
      span,
      data: aligned(curves, span, Math.ceil(size[0]) || 1, log),
      ordered: curves.map(({ x }) => isOrdered(x)),
    };
  }, [curves, zoom.value, size[0], log, planned?.join()]);
  const newest = useNewest({ span, peak });

  usePlot(box, size, JSON.stringify([labels, log, ordered]), () => ({
    axes: axesOf(labels, true),
    scales: {
      x: { time: false, range: () => newest.current.span },
      y: log
        ? { distr: 3 }
        : { range: (_plot, low, high) => low === null ? [0, 1] : uPlot.rangeNum(low, high, 0.08, true) },
    },
    cursor: { y: false, drag: { setScale: false, dist: 6 }, hover: { skip: [undefined, null] } },
    series: [
      {},
      ...ordered.map((joined, place): uPlot.Series => {
        const stroke = colour(`curve-${place % COLOURS}`);
        // Points that go back and forth would be joined in an order in which they were not taken.
        const show = ({ data }: uPlot): boolean =>
          !joined || [...data[place + 1]!].filter((y) => y !== undefined).length <= DOTTED_POINTS;
        return { stroke, width: 1.5, points: { show, size: 4, fill: stroke }, ...!joined && { paths: () => null } };
      }),
    ],
    hooks: {
      draw: [(plot) => void (newest.current.peak && markPeak(plot, newest.current.peak))],
      setSelect: [(plot) => {
        const { left, width } = plot.select;
        const span: Span = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
        if (span[1] - span[0] > 1e-12 * Math.abs(span[0])) zoom.value = span;
        plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
      }],
      setCursor: [({ cursor: { idxs }, data }) => {
        const values = data.map((column, place) => column[idxs?.[place] ?? -1] ?? undefined);
        if (values.join() !== pointed.value.join()) pointed.value = values;
      }],
    },
  }), data);

  const [atX, ...atYs] = pointed.value.map((value) => value === undefined ? "" : figure(value));
  return (
    <>
      <div class="row legend">
        {curves.map(({ label }, place) => (
          <span key={place}>
            <i style={{ background: `var(--curve-${place % COLOURS})` }} /> {label} <b>{atYs[place]}</b>
          </span>
        ))}
        {atX && (
          <span>
            at <b>{atX}</b>
          </span>
        )}
        <span class="end" />
        {zoom.value
          ? <Button onClick={() => zoom.value = undefined}>Show all</Button>
          : <span class="faint hint">Drag to zoom</span>}
      </div>
      <div
        class="plot"
        ref={box}
        role="img"
        aria-label={`${labels[1]} against ${labels[0]}`}
        onDblClick={() => zoom.value = undefined}
      />
    </>
  );
}
