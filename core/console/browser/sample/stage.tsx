// The sample's plane in millimetres, as the camera sees it: its pictures, its marks and the beam.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { figure } from "../format.ts";
import { useSize } from "../plots/canvas.ts";
import type { Mark } from "../wire.ts";

export const NM_PER_MM = 1e6;
export const TOOLS = ["Region", "Point", "Move here", "Pan"] as const;
export type Tool = typeof TOOLS[number];

/** A press that moves less than this many pixels is a click. */
const CLICK_PIXELS = 5;

export interface Point {
  x: number;
  y: number;
}

/** A middle and a size. */
export interface Placement extends Point {
  width: number;
  height: number;
}

export interface Picture extends Placement {
  href: string;
  /** The axes whose positions fall across the picture, or up it. */
  mirror?: ("x" | "y")[];
}

export interface ShownMark extends Mark {
  label: string;
  selected: boolean;
}

interface StageProps {
  field: Placement;
  pictures: Picture[];
  /** Draws over the pictures, given the pixel of each place. */
  overlay(pixel: (at: Point) => Point): VNode[];
  marks: ShownMark[];
  beam?: Point;
  tool: Tool;
  onClick(at: Point): void;
  onRegion(from: Point, to: Point): void;
  onField(field: Placement): void;
}

export function Stage({ field, pictures, overlay, marks, beam, tool, onClick, onRegion, onField }: StageProps): VNode {
  const box = useRef<HTMLDivElement>(null);
  const [width, height] = useSize(box);
  const drag = useSignal<{ from: Point; to: Point } | undefined>(undefined);
  const scale = Math.min(width / field.width, height / field.height) || 1;
  const [scaleX, scaleY] = (["x", "y"] as const).map((axis) =>
    pictures[0]?.mirror?.includes(axis) ? -scale : scale
  ) as [number, number];
  const pixel = ({ x, y }: Point): Point => ({
    x: width / 2 + (x - field.x) * scaleX,
    y: height / 2 - (y - field.y) * scaleY,
  });
  function placeOf({ clientX, clientY }: PointerEvent): Point {
    const { left, top } = box.current!.getBoundingClientRect();
    return { x: field.x + (clientX - left - width / 2) / scaleX, y: field.y - (clientY - top - height / 2) / scaleY };
  }
  function boxOf(from: Point, to: Point): Placement {
    const [a, b] = [pixel(from), pixel(to)];
    return { x: Math.min(a.x, b.x), y: Math.min(a.y, b.y), width: Math.abs(a.x - b.x), height: Math.abs(a.y - b.y) };
  }

  function onPointerDown(event: PointerEvent): void {
    if (event.button !== 0) return;
    box.current!.setPointerCapture(event.pointerId);
    drag.value = { from: placeOf(event), to: placeOf(event) };
  }
  function onPointerMove(event: PointerEvent): void {
    if (!drag.value) return;
    const [{ from }, to] = [drag.value, placeOf(event)];
    if (tool === "Pan") onField({ ...field, x: field.x + from.x - to.x, y: field.y + from.y - to.y });
    else drag.value = { from, to };
  }
  function onPointerUp(): void {
    if (!drag.value) return;
    const { from, to } = drag.value;
    const { width, height } = boxOf(from, to);
    drag.value = undefined;
    if (Math.max(width, height) < CLICK_PIXELS) onClick(from);
    else if (tool === "Region" && Math.min(width, height) >= CLICK_PIXELS) onRegion(from, to);
  }

  const ruler = 10 ** Math.floor(Math.log10(200 / scale));
  const cross = beam && pixel(beam);
  return (
    <div
      class={`plot stage ${tool === "Pan" ? "panning" : ""}`}
      ref={box}
      onPointerDown={onPointerDown}
      onPointerMove={onPointerMove}
      onPointerUp={onPointerUp}
      onPointerCancel={() => drag.value = undefined}
    >
      <svg role="img" aria-label="The sample" width={width} height={height}>
        {pictures.map(({ href, x, y, width, height }, index) => (
          <image
            key={index}
            href={href}
            {...boxOf({ x: x - width / 2, y: y - height / 2 }, { x: x + width / 2, y: y + height / 2 })}
          />
        ))}
        {overlay(pixel)}
        {marks.map(({ subsampleid, label, selected, x, y, x2, y2 }) => {
          const area = boxOf({ x: x / NM_PER_MM, y: y / NM_PER_MM }, {
            x: (x2 ?? x) / NM_PER_MM,
            y: (y2 ?? y) / NM_PER_MM,
          });
          return (
            <g key={subsampleid} class={selected ? "mark selected" : "mark"}>
              {typeof x2 === "number" ? <rect {...area} /> : <circle cx={area.x} cy={area.y} r={4} />}
              <text x={area.x} y={area.y - 7}>{label}</text>
            </g>
          );
        })}
        {drag.value && tool === "Region" && (
          <g class="mark selected">
            <rect {...boxOf(drag.value.from, drag.value.to)} />
          </g>
        )}
        {cross && (
          <path
            class="beam"
            d={`M${cross.x - 14} ${cross.y}h10m8 0h10M${cross.x} ${cross.y - 14}v10m0 8v10`}
          />
        )}
        <g class="ruler">
          <path d={`M14 ${height - 14}h${ruler * scale}`} />
          <text x={14} y={height - 21}>{ruler < 1 ? `${figure(ruler * 1000)} µm` : `${ruler} mm`}</text>
        </g>
      </svg>
    </div>
  );
}
