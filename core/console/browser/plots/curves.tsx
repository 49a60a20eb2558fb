import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import uPlot from "uplot";
import { isOrdered } from "../../../model/curve.ts";
import { figure } from "../format.ts";
import { Button } from "../parts.tsx";
import { colour } from "../theme.ts";
import { axesOf, MARGINS, pickOnClick, useNewest, usePlot, useSize } from "./canvas.ts";
import { Export } from "./export.tsx";
import { drawMarks, type Marks } from "./marks.ts";
import { extentOf, type Numbers, type Span, thinned } from "./numbers.ts";

const COLOURS = 6;
const DOTTED_POINTS = 120;

export interface Curve {
  label: string;
  x: Numbers;
  y: Numbers;
  /** It has an axis of its own, on the right. */
  right?: boolean;
  dashed?: boolean;
}

interface CurvesProps extends Marks {
  /** For the names of its exports. */
  name: string;
  curves: Curve[];
  labels: [x: string, y: string, right?: string];
  log: boolean;
  /** The stretch of x that is shown even while there are no points in it. */
  planned?: Span;
  /** Set while the curves are not all there. */
  pending?: string;
  onPick?(x: number | undefined): void;
  /** With this, a drag chooses a stretch of x, and only a drag with Shift zooms. */
  onSpan?(span: Span): void;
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

/** Curves that have the same x share its column. */
function columnsOf(curves: Curve[], xLabel: string): [string, Numbers][] {
  return curves.flatMap(({ label, x, y }, place): [string, Numbers][] =>
    x === curves[place - 1]?.x ? [[label, y]] : [[xLabel, x], [label, y]]
  );
}

function widened([low, high]: Span): Span {
  const margin = low === high ? Math.abs(low) / 100 || 1 : (high - low) / 100;
  return [low - margin, high + margin];
}

export function Curves({ name, curves, labels, log, planned, pending, onPick, onSpan, ...marks }: CurvesProps): VNode {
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
  }, [curves, zoom.value, size[0], log, planned?.join(), JSON.stringify(marks)]);
  const newest = useNewest({ span, marks, onPick, onSpan });
  const shifted = useRef(false);
  const twoAxes = curves.some(({ right }) => right);
  const styles = curves.map(({ right, dashed }) => [right, dashed]);
  const upwards = (): uPlot.Scale =>
    log ? { distr: 3 } : { range: (_plot, low, high) => low === null ? [0, 1] : uPlot.rangeNum(low, high, 0.08, true) };

  usePlot(box, size, JSON.stringify([labels, log, ordered, styles]), () => ({
    axes: axesOf(labels.slice(0, twoAxes ? 3 : 2) as string[], true),
    ...twoAxes && { padding: [MARGINS.top, 0, 0, 0] },
    scales: { x: { time: false, range: () => newest.current.span }, y: upwards(), ...twoAxes && { right: upwards() } },
    cursor: { y: false, drag: { setScale: false, dist: 6 }, hover: { skip: [undefined, null] } },
    series: [
      {},
      ...ordered.map((joined, place): uPlot.Series => {
        const stroke = colour(`curve-${place % COLOURS}`);
        // Points that go back and forth would be joined in an order in which they were not taken.
        const show = ({ data }: uPlot): boolean =>
          !joined || [...data[place + 1]!].filter((y) => y !== undefined).length <= DOTTED_POINTS;
        const { right, dashed } = curves[place]!;
        return {
          stroke,
          scale: right ? "right" : "y",
          dash: dashed ? [6, 4] : [],
          width: 1.5,
          points: { show, size: 4, fill: stroke },
          ...!joined && { paths: () => null },
        };
      }),
    ],
    hooks: {
      init: [(plot) =>
        pickOnClick(plot, ({ clientX }) => {
          const { picked } = newest.current.marks;
          const at = plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
          // No more digits than a pixel stands for.
          const [low, high] = newest.current.span;
          newest.current.onPick?.(
            Number(at.toFixed(Math.min(20, Math.max(0, 3 - Math.floor(Math.log10(high - low)))))),
          );
          return () => newest.current.onPick?.(picked);
        })],
      draw: [(plot) => drawMarks(plot, newest.current.marks)],
      setSelect: [(plot) => {
        const { left, width } = plot.select;
        const span: Span = [plot.posToVal(left, "x"), plot.posToVal(left + width, "x")];
        const choose = !shifted.current && newest.current.onSpan || ((span: Span) => zoom.value = span);
        if (span[1] - span[0] > 1e-12 * Math.abs(span[0])) choose(span);
        plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
      }],
      setCursor: [({ cursor: { idxs }, data }) => {
        const values = data.map((column, place) => column[idxs?.[place] ?? -1] ?? undefined);
        if (values.join() !== pointed.value.join()) pointed.value = values;
      }],
    },
  }), data);

  const [atX, ...atYs] = pointed.value.map((value) => value === undefined ? "" : figure(value));
  const keys = curves.map(({ label, right }, place) => ({
    label: right ? `${label} (right)` : label,
    tone: `curve-${place % COLOURS}`,
  }));
  return (
    <>
      <div class="row tools top-aligned">
        <div class="row legend grow">
          {keys.map(({ label, tone }, place) => (
            <span key={place}>
              <i style={{ background: `var(--${tone})` }} /> {label} <b>{atYs[place]}</b>
            </span>
          ))}
          {atX && (
            <span class="at">
              at <b>{atX}</b>
            </span>
          )}
        </div>
        {zoom.value
          ? <Button onClick={() => zoom.value = undefined}>Show all</Button>
          : !onSpan && curves.length < 3 && (
            <span class="inline">{onPick ? "Click to pick, drag to zoom" : "Drag to zoom"}</span>
          )}
        <Export
          box={box}
          name={name}
          keys={keys}
          pending={pending ?? (curves.some(({ y }) => y.length) ? undefined : "No points yet")}
          columns={() => columnsOf(curves, labels[0])}
        />
      </div>
      <div
        class="plot"
        ref={box}
        role="img"
        aria-label={`${labels[1]} against ${labels[0]}`}
        onPointerDown={({ shiftKey }) => shifted.current = shiftKey}
        onDblClick={() => zoom.value = undefined}
      />
    </>
  );
}
