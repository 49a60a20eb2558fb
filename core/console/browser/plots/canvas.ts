// What curves and maps share of uPlot.
import { useSignal } from "@preact/signals";
import type { RefObject } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { figure } from "../format.ts";
import { colour, useTheme } from "../theme.ts";

/** The room that the axes take, in pixels. */
export const MARGINS = { left: 76, bottom: 48, top: 10, right: 28 };
const LABEL_SIZE = 18;

/** Of x, of y, and of a second y on the right. */
export function axesOf(labels: string[], grid: boolean): uPlot.Axis[] {
  const font = `12px ${getComputedStyle(document.body).fontFamily}`;
  return labels.map((label, index) => ({
    ...{ label, font, labelFont: font, labelSize: LABEL_SIZE, stroke: colour("faint"), space: index ? 36 : 60 },
    size: (index ? MARGINS.left : MARGINS.bottom) - LABEL_SIZE,
    grid: { show: grid && index < 2, stroke: colour("grid"), width: 1 },
    ...index === 2 && { scale: "right", side: 1 },
    ticks: { stroke: colour("line"), width: 1, size: 4 },
    values: (_plot, ticks) => ticks.map((tick) => tick === null ? "" : figure(tick, 12)),
  }));
}

export function useSize(box: RefObject<HTMLElement | null>): [number, number] {
  const size = useSignal<[number, number]>([0, 0]);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) =>
      size.value = [entry!.contentRect.width, entry!.contentRect.height]
    );
    observer.observe(box.current!);
    return () => observer.disconnect();
  }, []);
  return size.value;
}

/** Draws `data` in `box`. The plot is made anew when its `shape` or the theme changes. */
export function usePlot(
  box: RefObject<HTMLElement | null>,
  [width, height]: [number, number],
  shape: string,
  options: () => Omit<uPlot.Options, "width" | "height">,
  data: uPlot.AlignedData,
): void {
  const plot = useRef<uPlot | undefined>(undefined);
  const key = `${shape} ${useTheme().shown.value} ${width > 0}`;
  const size = { width: Math.floor(width), height: Math.floor(height) };
  useLayoutEffect(() => {
    if (!width) return;
    const padding: uPlot.Padding = [MARGINS.top, MARGINS.right, 0, 0];
    const made = plot.current = new uPlot(
      { ...size, padding, legend: { show: false }, ...options() },
      data,
      box.current!,
    );
    return () => (made.destroy(), plot.current = undefined);
  }, [key]);
  useLayoutEffect(() => plot.current?.setSize(size), [width, height]);
  useLayoutEffect(() => plot.current?.setData(data), [data]);
}

/** A double click zooms out. Its first click cannot be told from a single one, so the pick that it made is taken back. */
export function pickOnClick(plot: uPlot, pick: (event: MouseEvent) => (() => void) | undefined): void {
  let undo: (() => void) | undefined;
  plot.over.addEventListener("click", (event) => {
    if (event.detail < 2) undo = pick(event);
  });
  // It is heard on the page, since a pick can move the plot from under the pointer.
  const onDouble = ({ detail }: MouseEvent): void => {
    if (detail === 2) undo?.();
    undo = undefined;
  };
  addEventListener("mousedown", onDouble, true);
  (plot.hooks.destroy ??= []).push(() => removeEventListener("mousedown", onDouble, true));
}

/** A hook that is made once reads the newest values through this. */
export function useNewest<T>(value: T): { current: T } {
  const newest = useRef(value);
  newest.current = value;
  return newest;
}
