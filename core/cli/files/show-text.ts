// The texts of `gimlet show`. All that comes from a file passes through `printable`.
import { printable } from "../../base/text.ts";
import type { DataFile, Group } from "../../model/reader/group.ts";
import { channelsOf, datasetAt, groupAt, isUnfinished, pointsIn, textAt, unitOf } from "./scan-file.ts";
import { plotOfEntry } from "./show-plot.ts";

const MAX_CELL = 100;

export function terminalColumns(): number {
  try {
    return (Deno.stdout.isTerminal() && Deno.consoleSize().columns) || 80;
  } catch {
    return 80;
  }
}

/** Lines up columns. Those named in `right` hold numbers. */
function table(rows: string[][], right: number[] = []): string {
  const cells = rows.map((row) =>
    row.map((text) => printable(text.length > MAX_CELL ? `${text.slice(0, MAX_CELL)}…` : text))
  );
  const widths = cells[0]!.map((_, column) => cells.reduce((most, row) => Math.max(most, row[column]!.length), 0));
  const pad = (text: string, column: number): string =>
    right.includes(column) ? text.padStart(widths[column]!) : text.padEnd(widths[column]!);
  return cells.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}

/** The time as the beamline's clock showed it. */
function clockTime(text = ""): string {
  return /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d/.exec(text)?.[0].replace("T", " ") ?? text;
}

async function endOf(entry: Group): Promise<string> {
  if (await isUnfinished(entry)) return "not ended";
  return await textAt(entry, "end_reason") ?? (await entry.has("end_time") ? "ended" : "");
}

async function listRow(root: DataFile, name: string): Promise<string[]> {
  const entry = await groupAt(root, name);
  if (!entry) return [name, await root.has(name) ? "(not a scan)" : "(its file is missing)", "", "", ""];
  // The timer has every point, and looking at it alone keeps a long list quick.
  const points = (await datasetAt(entry, "measurement/elapsed_time"))?.length ?? pointsIn(await channelsOf(entry));
  const [title = "", start] = [await textAt(entry, "title"), await textAt(entry, "start_time")];
  return [name, title, clockTime(start), String(points), await endOf(entry)];
}

export async function listText(root: DataFile, names: string[]): Promise<string> {
  if (names.length === 0) return printable(`${root.filename} has no scans yet.`);
  const rows = [["Entry", "Title", "Start", "Points", "End"]];
  for (const name of names) rows.push(await listRow(root, name));
  return table(rows, [3]);
}

export async function headingOf(entry: Group): Promise<string> {
  return printable(`${entry.name.slice(1)}  ${await textAt(entry, "title") ?? ""}`).trimEnd();
}

export async function scanText(entry: Group): Promise<string> {
  const channels = await channelsOf(entry);
  const [start, end] = [await textAt(entry, "start_time"), await textAt(entry, "end_time")];
  const seconds = (Date.parse(end ?? "") - Date.parse(start ?? "")) / 1000;
  const countTime = await textAt(entry, "scan_parameters/count_time");
  const facts = [
    ["Start", clockTime(start)],
    ["End", await endOf(entry) + (seconds >= 0 ? ` after ${Number(seconds.toPrecision(3))} s` : "")],
    ["Points", String(pointsIn(channels))],
    ["Count time", countTime ? `${countTime} s` : ""],
    ["Sample", await textAt(entry, "sample/name") ?? ""],
  ];
  const notes = await groupAt(entry, "notes");
  for (const name of await notes?.keys() ?? []) facts.push(["Comment", await textAt(notes!, `${name}/data`) ?? ""]);

  const rows = channels.map(({ name, data }) => [name, data.shape.join(" × "), data.dtype, unitOf(data)]);
  const plot = await plotOfEntry(entry, channels, { columns: Math.min(terminalColumns() - 2, 100), rows: 14 });
  return [
    `${await headingOf(entry)}\n${table(facts.filter(([, text]) => text))}`,
    rows.length ? table([["Channel", "Shape", "Type", "Unit"], ...rows]) : "It has no channels with data.",
    ...plot ? [plot] : [],
  ].join("\n\n");
}
