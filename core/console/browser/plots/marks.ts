// What is drawn over curves: a peak's place and width, a picked place, and regions.
import type uPlot from "uplot";
import type { Peak } from "../../../model/curve.ts";
import { colour } from "../theme.ts";
import type { Span } from "./numbers.ts";

export interface Marks {
  peak?: Peak;
  picked?: number;
  bands?: { span: Span; tone: string }[];
}

export function drawMarks(plot: uPlot, { peak, picked, bands = [] }: Marks): void {
  const { ctx, bbox: { left, top, width, height } } = plot;
  const across = (x: number): number => plot.valToPos(x, "x", true);
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height);
  ctx.clip();
  if (peak) {
    const { at, half } = peak;
    ctx.beginPath();
    ctx.moveTo(across(at), top);
    ctx.lineTo(across(at), top + height);
    half?.span.forEach((x, end) => ctx[end ? "lineTo" : "moveTo"](across(x), plot.valToPos(half.level, "y", true)));
    Object.assign(ctx, { strokeStyle: colour("faint"), lineWidth: devicePixelRatio });
    ctx.setLineDash([4 * devicePixelRatio, 4 * devicePixelRatio]);
    ctx.stroke();
  }
  ctx.fillStyle = colour("accent");
  if (picked !== undefined) ctx.fillRect(across(picked) - devicePixelRatio, top, 2 * devicePixelRatio, height);
  ctx.globalAlpha = 0.25;
  for (const { span: [from, to], tone } of bands) {
    ctx.fillStyle = colour(tone);
    ctx.fillRect(across(from), top, Math.max(1, across(to) - across(from)), height);
  }
  ctx.restore();
}
