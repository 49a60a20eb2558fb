// A scan's single-number channels, gathered as they come, with their table and their plot.
import type * as v from "valibot";
import { Failure } from "../../base/errors.ts";
import { printable, quote, suggest } from "../../base/text.ts";
import type { ScanView } from "../../http/answers.ts";
import { MONITOR_PREFIX, type ScanInfo } from "../../model/scan.ts";
import type { Connection } from "../agent-connection.ts";
import { formatNumber } from "../files/plot-axes.ts";
import { plotCurve, plotMap, type PlotSize } from "../files/plot.ts";

const PAGE_POINTS = 2000;
const MAX_MAP_POINTS = 4_000_000;
const NUMBER_WIDTH = 6;

export type Scan = v.InferOutput<typeof ScanView>;
export type Column = Scan["channels"][number] & { values: number[] };

interface Page {
  per_page: number;
  data: Record<string, { data: unknown[] }>;
}

const labelOf = ({ name, unit }: Column): string => unit ? `${name} (${unit})` : name;
const isClock = ({ stream }: Column): boolean => stream.startsWith("timer:");
const widthOf = ({ name }: Column): number => Math.max(10, printable(name).length) + 1;

export class ScanPoints {
  readonly columns: Column[];
  #pageSize = PAGE_POINTS;

  private constructor(private readonly agent: Connection, public scan: Scan & { info: ScanInfo }) {
    const rank = (column: Column): number => isClock(column) ? 2 : column.axis ? 0 : 1;
    this.columns = scan.channels
      .filter(({ name, shape, stream }) => !shape.length && name !== "epoch" && !stream.startsWith(MONITOR_PREFIX))
      .map((channel) => ({ ...channel, values: [] })).sort((a, b) => rank(a) - rank(b));
  }

  static async of(agent: Connection, scanid: number): Promise<ScanPoints> {
    const points = new ScanPoints(agent, await agent.call("GET", `/scans/${scanid}`));
    await points.#fetch();
    return points;
  }

  get count(): number {
    return this.columns[0]?.values.length ?? 0;
  }

  get heading(): string {
    return printable(`Scan ${this.scan.scan_number}: ${this.scan.title}`);
  }

  get motors(): Column[] {
    return this.columns.filter((column) => column.axis && !isClock(column));
  }

  /** What to plot against: the first motor that is asked to move, or else the time. */
  get across(): Column | undefined {
    const moves = ({ stream, values }: Column): boolean => {
      const { start, stop } = this.scan.info.channels?.[stream] ?? {};
      return start === undefined ? values[0] !== values.at(-1) : start !== stop;
    };
    return this.motors.find(moves) ?? this.motors[0] ?? this.columns.find(isClock);
  }

  /** The fast and the slow motor. */
  get mesh(): [Column, Column] | undefined {
    const infoOf = ({ stream }: Column) => this.scan.info.channels?.[stream] ?? {};
    const [fast, slow] = [0, 1].map((id) => this.motors.find((motor) => infoOf(motor).axis_id === id));
    const points = fast && slow && infoOf(fast).axis_points! * infoOf(slow).axis_points!;
    return points && points <= MAX_MAP_POINTS ? [fast, slow] : undefined;
  }

  /** The `preferred` counter if the scan has it, or else the one that the scan plots, or its first. */
  counter(preferred?: string): Column | undefined {
    const counters = this.columns.filter((column) => !column.axis && !isClock(column));
    const plotted = this.scan.info.display_extra?.plotselect?.[0];
    return counters.find(({ name }) => name === preferred) ?? counters.find(({ stream }) => stream === plotted) ??
      counters[0];
  }

  column(name: string): Column {
    const found = this.columns.find((column) => column.name === name);
    if (found) return found;
    const choices = suggest(name, this.columns.map(({ name }) => name));
    throw new Failure("missing", `Scan ${this.scan.scan_number} has no counter ${quote(name)}. ${choices}`);
  }

  async update(): Promise<void> {
    this.scan = await this.agent.call("GET", `/scans/${this.scan.scanid}`);
    await this.#fetch();
  }

  /** A point's row, or without one the names, as far as they fit. */
  row(point: number | undefined, width: number): string {
    let room = width - NUMBER_WIDTH;
    const cells = this.columns.filter((column, index) => (room -= widthOf(column)) > 0 || index === 0).map((column) =>
      ` ${point === undefined ? printable(column.name) : formatNumber(column.values[point] ?? NaN, 7)}`
        .padStart(widthOf(column))
    );
    return String(point ?? "Point").padStart(NUMBER_WIDTH) + cells.join("");
  }

  /** It ends with the line that gives the peak. */
  plot(counter: Column | undefined, size: PlotSize): string {
    const { across, mesh } = this;
    if (!counter || !across || this.count < 2) return "";
    if (!mesh) return plotCurve(across.values, counter.values, { x: labelOf(across), y: labelOf(counter) }, size);
    const [fast, slow] = mesh.map(({ stream }) => this.scan.info.channels![stream]!);
    const [width, height] = [fast!.axis_points!, slow!.axis_points!];
    const grid = new Float64Array(width * height).fill(NaN);
    counter.values.forEach((value, point) => {
      const [row, step] = [Math.floor(point / width), point % width];
      grid[row * width + (fast!.axis_kind === "backnforth" && row % 2 ? width - 1 - step : step)] = value;
    });
    return plotMap(grid, [height, width], {
      ...{ x: labelOf(mesh[0]), y: labelOf(mesh[1]), value: labelOf(counter) },
      ...{ xRange: [fast!.start ?? 0, fast!.stop ?? 1], yRange: [slow!.start ?? 0, slow!.stop ?? 1] },
    }, size);
  }

  async #fetch(): Promise<void> {
    const [first] = this.columns;
    const wanted = this.scan.channels.find(({ name }) => name === first?.name)?.points ?? 0;
    while (this.count < wanted) {
      const [had, size] = [this.count, this.#pageSize];
      const page = Math.floor(had / size);
      const path = `/scans/data/${this.scan.scanid}?page=${page + 1}&per_page=${size}`;
      const { per_page, data } = await this.agent.call<Page>("GET", path);
      // With very many channels, the agent makes its pages smaller.
      if ((this.#pageSize = per_page) !== size) continue;
      for (const { name, values } of this.columns) {
        data[name]?.data.forEach((value, index) => values[page * size + index] = Number(value));
      }
      if (this.count === had) return;
    }
  }
}
