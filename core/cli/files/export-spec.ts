import { printable } from "../../base/text.ts";
import type { ElementKind } from "../../model/reader/backend.ts";
import type { DataFile, Group } from "../../model/reader/group.ts";
import { numberText, type Point, pointsOf, widthOf } from "./export-table.ts";
import { type Channel, datasetAt, groupAt, isNumeric, numbersOf, textAt } from "./scan-file.ts";

const MOTORS_PER_LINE = 8;
const COUNTS_PER_LINE = 16;

/** Two spaces part one name from the next, and a line break would start another record. */
function specText(text: string): string {
  return printable(text.replace(/\s+/g, " ").trim());
}

const specName = (name: string): string => specText(name) || "_";

/** silx drops a space that comes just before a line's last character, unless another follows. */
function nameList(names: string[]): string {
  return names.join("  ") + (/ .$/.test(names.at(-1)!) ? " " : "");
}

/** silx skips a word in a spectrum, which shifts the channels after it. These forms keep their place. */
const NOT_FINITE: Record<string, string> = { "nan": "-nan", "inf": "1e999", "-inf": "-1e999" };

function specNumber(value: unknown, dtype: ElementKind): string {
  const text = numberText(value, dtype);
  return NOT_FINITE[text] ?? text;
}

function inLines(items: string[], perLine: number): string[][] {
  return Array.from(
    { length: Math.ceil(items.length / perLine) },
    (_, i) => items.slice(i * perLine, (i + 1) * perLine),
  );
}

/** The form of C's `ctime`, as the beamline's clock showed it. */
function specDate(iso = ""): string | undefined {
  const date = new Date(`${iso.slice(0, 19)}Z`);
  if (Number.isNaN(date.getTime())) return undefined;
  const [weekday, day, month, year, time] = date.toUTCString().replace(",", "").split(" ");
  return `${weekday} ${month} ${day} ${time} ${year}`;
}

async function startPositions(entry: Group): Promise<Map<string, string>> {
  const motors = await groupAt(entry, "instrument/positioners_start") ?? await groupAt(entry, "instrument/positioners");
  const positions = new Map<string, string>();
  for (const name of await motors?.keys() ?? []) {
    const data = await datasetAt(motors!, name);
    if (!data?.size || !isNumeric(data)) continue;
    positions.set(specName(name), specNumber((await data.block(...data.shape.map(() => 0))).data[0], data.dtype));
  }
  return positions;
}

/** The three terms that give a channel's energy. Without a calibration, that is the channel's own number. */
async function calibrationOf(entry: Group, { name }: Channel): Promise<string> {
  const data = await datasetAt(entry, `instrument/${name}/calibration`);
  const terms = data?.ndim === 1 && isNumeric(data) ? numbersOf(await data.block({ stop: 3 })) : [];
  return [0, 1, 0].map((usual, index) => numberText(terms[index] ?? usual)).join(" ");
}

async function header(root: DataFile, entry: Group, columns: Channel[], spectra: Channel[]): Promise<string[]> {
  const [start, countTime] = [await textAt(entry, "start_time"), await textAt(entry, "scan_parameters/count_time")];
  const [date, epoch] = [specDate(start), Math.floor(Date.parse(start ?? "") / 1000)];
  const positions = await startPositions(entry);
  const number = /(\d+)\.\d+$/.exec(entry.name)?.[1] ?? 1;
  const names = columns.length ? columns.map(({ name }) => specName(name)) : ["point"];
  const calibrations: string[] = [];
  for (const spectrum of spectra) calibrations.push(`#@CALIB ${await calibrationOf(entry, spectrum)}`);
  return [
    `#F ${specText(root.filename)}`,
    ...date ? [`#E ${epoch}`, `#D ${date}`] : [],
    ...inLines([...positions.keys()], MOTORS_PER_LINE).map((line, index) => `#O${index} ${nameList(line)}`),
    "",
    `#S ${number}  ${specText(await textAt(entry, "title") ?? "") || "scan"}`,
    ...date ? [`#D ${date}`] : [],
    ...countTime ? [`#T ${specText(countTime)}  (Seconds)`] : [],
    ...inLines([...positions.values()], MOTORS_PER_LINE).map((line, index) => `#P${index} ${line.join(" ")}`),
    ...spectra.length
      ? [`#C Spectra: ${spectra.map(({ name }) => specName(name)).join("  ")}`, `#@MCA ${COUNTS_PER_LINE}C`]
      : [],
    ...spectra.map((spectrum) => `#@CHANN ${widthOf(spectrum)} 0 ${widthOf(spectrum) - 1} 1`),
    ...calibrations,
    `#N ${names.length}`,
    `#L ${nameList(names)}`,
  ];
}

export function fitsSpec({ data }: Channel): boolean {
  return data.ndim <= 2 && isNumeric(data);
}

/** A SPEC file with one scan. Each point is a line, followed by an `@A` record for each of its spectra. */
export async function* specOf(channels: Channel[], entry: Group, root: DataFile): AsyncGenerator<string, void> {
  const [columns, spectra] = [1, 2].map((ndim) => channels.filter(({ data }) => data.ndim === ndim)) as [
    Channel[],
    Channel[],
  ];
  yield `${(await header(root, entry, columns, spectra)).join("\n")}\n`;
  const ordered = [...columns, ...spectra];
  const [widths, dtypes] = [ordered.map(widthOf), ordered.map(({ data }) => data.dtype)];
  let index = 0;
  const record = (point: Point): string => {
    const texts = point.map((values, i): string[] =>
      values
        ? Array.from(values as ArrayLike<unknown>, (value) => specNumber(value, dtypes[i]!))
        : Array(widths[i]).fill(NOT_FINITE.nan)
    );
    const counts = texts.slice(columns.length)
      .map((spectrum) => `@A ${inLines(spectrum, COUNTS_PER_LINE).map((line) => line.join(" ")).join("\\\n ")}\n`);
    return `${texts.slice(0, columns.length).join(" ") || index++}\n${counts.join("")}`;
  };
  for await (const points of pointsOf(ordered)) yield points.map(record).join("");
  yield "\n";
}
