// A plot as a picture, and as its numbers.
import { createContext, type RefObject, type VNode } from "preact";
import { useContext } from "preact/hooks";
import { csvRow } from "../../../base/csv.ts";
import { saveAs } from "../api.ts";
import { ToLogbook } from "../note-pictures.tsx";
import { Button, Menu } from "../parts.tsx";
import { colour } from "../theme.ts";
import { MARGINS } from "./canvas.ts";
import type { Numbers } from "./numbers.ts";

const LINE = 18;
const BAR = { room: 84, width: 12 };

/** What the plots below are of: the start of their files' names, and the heading of their pictures. */
export const Subject = createContext({ stem: "plot", heading: "" });

export interface Key {
  label: string;
  /** The name of one of the style sheet's colours. */
  tone: string;
}

/** From the lowest value to the highest. */
export interface ColourScale {
  colours: string[];
  ticks: string[];
}

interface ExportProps {
  box: RefObject<HTMLElement | null>;
  name: string;
  keys: Key[];
  scale?: ColourScale;
  /** Why there is nothing to export, if so. */
  pending?: string;
  columns(): [string, Numbers][];
}

function drawScale(pen: OffscreenCanvasRenderingContext2D, { colours, ticks }: ColourScale, height: number): void {
  ticks.forEach((tick, index) => pen.fillText(tick, BAR.width + 5, height * (1 - index / (ticks.length - 1))));
  const gradient = pen.createLinearGradient(0, height, 0, 0);
  colours.forEach((stop, index) => gradient.addColorStop(index / (colours.length - 1), stop));
  pen.fillStyle = gradient;
  pen.fillRect(0, 0, BAR.width, height);
}

/** The plot's canvas has neither a background nor a legend, which the page gives it. */
function pictureOf(plot: HTMLCanvasElement, keys: Key[], scale?: ColourScale): Promise<Blob> {
  const { clientWidth: width, clientHeight: height } = plot;
  const top = LINE * (keys.length + 0.5);
  const whole = [Math.max(480, width + (scale ? BAR.room : 0)), top + height] as const;
  const picture = new OffscreenCanvas(whole[0] * devicePixelRatio, whole[1] * devicePixelRatio);
  const pen = picture.getContext("2d")!;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.fillStyle = colour("panel");
  pen.fillRect(0, 0, ...whole);
  pen.drawImage(plot, 0, top, width, height);
  pen.font = `12px ${getComputedStyle(document.body).fontFamily}`;
  pen.textBaseline = "middle";
  keys.forEach(({ label, tone }, index) => {
    pen.fillStyle = colour(tone);
    pen.fillText(label, 10, LINE * (index + 0.75), whole[0] - 20);
  });
  pen.fillStyle = colour("faint");
  pen.translate(width, top + MARGINS.top);
  if (scale) drawScale(pen, scale, height - MARGINS.top - MARGINS.bottom);
  return picture.convertToBlob();
}

function tableOf(columns: [string, Numbers][]): Blob {
  const length = Math.max(0, ...columns.map(([, values]) => values.length));
  const rows = Array.from({ length }, (_, row) => csvRow(columns.map(([, values]) => values[row])));
  return new Blob([csvRow(columns.map(([name]) => name)) + rows.join("")], { type: "text/csv" });
}

export function Export({ box, name, keys, scale, pending, columns }: ExportProps): VNode {
  const { stem, heading } = useContext(Subject);
  function picture(): Promise<Blob> {
    return pictureOf(box.current!.querySelector("canvas")!, [{ label: heading, tone: "text" }, ...keys], scale);
  }
  return (
    <Menu label="Export">
      {pending && <p class="faint">{pending}</p>}
      <Button disabled={!!pending} onClick={async () => saveAs(await picture(), `${stem}_${name}.png`)}>
        Picture (PNG)
      </Button>
      {!pending && <ToLogbook picture={picture} />}
      <Button disabled={!!pending} onClick={() => saveAs(tableOf(columns()), `${stem}_${name}.csv`)}>
        Numbers (CSV)
      </Button>
    </Menu>
  );
}
