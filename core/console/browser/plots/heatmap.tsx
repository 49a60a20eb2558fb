import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { useMemo, useRef } from "preact/hooks";
import type uPlot from "uplot";
import { messageOf } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import { figure } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Check, Choice, Menu, Problem } from "../parts.tsx";
import { axesOf, MARGINS, pickOnClick, useNewest, usePlot, useSize } from "./canvas.ts";
import { coloursOf, painted, PRIMARIES, type ScaleName, SCALES } from "./colours.ts";
import { type ColourScale, Export } from "./export.tsx";
import { type Cell, cellOf, columnsOf, edgesOf, type Grid, type Layer } from "./map-grid.ts";
import { extentOf, type Span } from "./numbers.ts";

const BAR_WIDTH = 84;
const MOST_OBLONG = 4;

interface HeatmapProps {
  layers: Layer[];
  labels: [string, string];
  /** A frame's first row is at the top, and its pixels are square. */
  frame?: boolean;
  /** Its settings are then in a menu. */
  narrow?: boolean;
  marked?: Cell;
  /** Gives the function that takes the pick back. */
  onPick?(index: number): () => void;
  /** More controls, in front of those of the colours. */
  children?: ComponentChildren;
}

function indexAt(plot: uPlot, { x, y, columns, rows }: Grid): number | undefined {
  const { left = -1, top = -1 } = plot.cursor;
  const step = (at: number, [from, to]: Span, count: number): number => Math.floor((at - from) / (to - from) * count);
  const column = step(plot.posToVal(left, "x"), edgesOf(x, columns), columns);
  const row = step(plot.posToVal(top, "y"), edgesOf(y, rows), rows);
  return left >= 0 && column >= 0 && column < columns && row >= 0 && row < rows ? row * columns + column : undefined;
}

function draw(plot: uPlot, picture: HTMLCanvasElement, grid: Grid, marked?: Cell): void {
  const { ctx, bbox } = plot;
  const [left, right] = edgesOf(grid.x, grid.columns).map((x) => plot.valToPos(x, "x", true)) as Span;
  const [top, bottom] = edgesOf(grid.y, grid.rows).map((y) => plot.valToPos(y, "y", true)) as Span;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.save();
  ctx.imageSmoothingEnabled = Math.abs(right - left) < grid.columns;
  ctx.transform(right - left, 0, 0, bottom - top, left, top);
  ctx.drawImage(picture, 0, 0, 1, 1);
  ctx.restore();
  for (const [strokeStyle, width] of marked ? [["#000", 3.5], ["#fff", 1.5]] as const : []) {
    ctx.beginPath();
    ctx.arc(
      plot.valToPos(marked!.x, "x", true),
      plot.valToPos(marked!.y, "y", true),
      9 * devicePixelRatio,
      0,
      2 * Math.PI,
    );
    Object.assign(ctx, { strokeStyle, lineWidth: width * devicePixelRatio }).stroke();
  }
  ctx.restore();
}

function scaleOf(name: ScaleName, [low, high]: Span, log: boolean): ColourScale {
  const at = (share: number): string => figure(log ? low * (high / low) ** share : low + (high - low) * share, 3);
  return { colours: coloursOf(SCALES[name], 18), ticks: [0, 0.25, 0.5, 0.75, 1].map(at) };
}

function ColourBar({ scale: { colours, ticks }, height }: { scale: ColourScale; height: number }): VNode {
  return (
    <div class="colour-bar" style={{ height: `${height}px`, marginTop: `${MARGINS.top}px` }}>
      <i style={{ background: `linear-gradient(to top, ${colours})` }} />
      <div>{ticks.toReversed().map((tick, index) => <span key={index}>{tick}</span>)}</div>
    </div>
  );
}

/** One end of the colours' range, as it was typed. NaN leaves it to the data. */
function boundOf(typed: string): { value: number; problem?: string } {
  try {
    return { value: typed.trim() ? readNumber(typed) : NaN };
  } catch (error) {
    return { value: NaN, problem: messageOf(error) };
  }
}

export function Heatmap({ layers, labels, frame, narrow, marked, onPick, children }: HeatmapProps): VNode {
  const { grid } = layers[0]!;
  const mixed = layers.length > 1;
  const [box, holder] = [useRef<HTMLDivElement>(null), useRef<HTMLDivElement>(null)];
  const [roomWidth, roomHeight] = useSize(box);
  const scale = useKept<ScaleName>("colours", "viridis");
  const log = useKept(frame ? "log frames" : "log maps", false);
  const typed = useSignal(["", ""]);
  const zoom = useSignal<[Span, Span] | undefined>(undefined);
  const pointed = useSignal<number | undefined>(undefined);

  const bounds = typed.value.map(boundOf);
  const { picture, ranges } = useMemo(
    () => painted(layers, scale.value, log.value, mixed ? [] : bounds.map(({ value }) => value)),
    [layers, scale.value, log.value, typed.value],
  );
  const bar = mixed ? undefined : scaleOf(scale.value, ranges[0]!, log.value);
  const keys = layers.map(({ label, primary = 0 }, index) =>
    mixed
      ? { label: `${label}: ${ranges[index]!.map((end) => figure(end, 3)).join(" to ")}`, tone: PRIMARIES[primary]! }
      : { label, tone: "faint" }
  );

  const [x, y] = zoom.value ?? [extentOf(edgesOf(grid.x, grid.columns))!, extentOf(edgesOf(grid.y, grid.rows))!];
  const aspect = Math.min(MOST_OBLONG, Math.max(1 / MOST_OBLONG, (x[1] - x[0]) / (y[1] - y[0])));
  const [extraWidth, extraHeight] = [MARGINS.left + MARGINS.right, MARGINS.top + MARGINS.bottom];
  const height = Math.max(
    40,
    Math.min(roomHeight - extraHeight, (roomWidth - (mixed ? 0 : BAR_WIDTH) - extraWidth) / aspect),
  );
  const newest = useNewest({ x, y, picture, grid, marked, onPick });
  const data = useMemo((): uPlot.AlignedData => [x, y], [picture, zoom.value, marked?.x, marked?.y]);

  usePlot(holder, [roomWidth && height * aspect + extraWidth, height + extraHeight], labels.join(), () => ({
    axes: axesOf(labels, false),
    scales: {
      x: { time: false, range: () => newest.current.x },
      y: { dir: frame ? -1 : 1, range: () => newest.current.y },
    },
    cursor: { points: { show: false }, drag: { x: true, y: true, setScale: false, dist: 6 } },
    series: [{}, { paths: () => null, points: { show: false } }],
    hooks: {
      init: [(plot) =>
        pickOnClick(plot, () => {
          const index = indexAt(plot, newest.current.grid);
          return index === undefined ? undefined : newest.current.onPick?.(index);
        })],
      draw: [(plot) => draw(plot, newest.current.picture, newest.current.grid, newest.current.marked)],
      setCursor: [(plot) => void (pointed.value = indexAt(plot, newest.current.grid))],
      setSelect: [(plot) => {
        const { left, top, width, height } = plot.select;
        const span = (from: number, length: number, axis: string): Span =>
          extentOf([from, from + length].map((at) => plot.posToVal(at, axis)))!;
        if (width > 3 && height > 3) zoom.value = [span(left, width, "x"), span(top, height, "y")];
        plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
      }],
    },
  }), data);

  const cells = pointed.value === undefined ? [] : layers.map(({ grid }) => cellOf(grid, pointed.value!));
  const settings = (
    <>
      {!mixed && (
        <Choice
          label="Colours"
          value={scale.value}
          choices={Object.keys(SCALES) as ScaleName[]}
          onChoose={(name) => scale.value = name}
        />
      )}
      <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />
      {!mixed && ["Min", "Max"].map((label, end) => (
        <label key={label} class="inline">
          {label}
          <input
            class="short"
            placeholder="auto"
            aria-invalid={!!bounds[end]!.problem}
            value={typed.value[end]}
            onInput={(event) => typed.value = typed.value.with(end, event.currentTarget.value)}
          />
        </label>
      ))}
    </>
  );
  return (
    <>
      <div class="row wrap tools">
        {children}
        {!narrow && settings}
        {cells[0] && (
          <span class="readout">
            {figure(cells[0].x, 5)}, {figure(cells[0].y, 5)}:{" "}
            <b>{cells.map(({ value }) => Number.isNaN(value) ? "–" : figure(value)).join(", ")}</b>
          </span>
        )}
        <span class="end" />
        {zoom.value && <Button onClick={() => zoom.value = undefined}>Show all</Button>}
        {narrow && <Menu label="Scale">{settings}</Menu>}
        <Export
          box={box}
          name={frame ? "frame" : "map"}
          keys={keys}
          scale={bar}
          pending={layers[0]!.pending}
          columns={() => columnsOf(layers, labels)}
        />
      </div>
      <Problem text={bounds.find(({ problem }) => problem)?.problem} />
      <div
        class="plot"
        ref={box}
        role="img"
        aria-label={`A map over ${labels.join(" and ")}`}
        onDblClick={() => zoom.value = undefined}
      >
        <div class="map">
          <div ref={holder} />
          {bar && <ColourBar scale={bar} height={height} />}
        </div>
      </div>
    </>
  );
}
