// `gimlet show --follow`: prints the points of running scans as they reach the file.
import { sleep } from "../../base/async.ts";
import { printable } from "../../base/text.ts";
import type { DataFile, Group } from "../../model/reader/group.ts";
import { formatNumber } from "./plot-axes.ts";
import { type Channel, channelsOf, groupAt, isNumeric, matchEntry, numbersOf, pointsIn } from "./scan-file.ts";
import { headingOf, listText, scanText, terminalColumns } from "./show-text.ts";

const PERIOD_SECONDS = 0.2;
const POINT_WIDTH = 7;

/** Of more points than this in one look, only the last are printed. */
const MAX_ROWS = 50;

const widthOf = ({ name }: Channel): number => Math.max(12, printable(name).length) + 2;

/** One scan, and how much of it has been printed. */
class Tail {
  #printed = 0;

  constructor(readonly entry: Group) {}

  /** The header of the table, and the rows that are new. While the scan runs, a row waits for all its channels. */
  async update(ended: boolean): Promise<{ header: string; rows: string[] }> {
    let room = terminalColumns() - POINT_WIDTH;
    const all = await channelsOf(this.entry);
    const channels = all.filter(({ name, data }) => data.ndim === 1 && isNumeric(data) && name !== "epoch")
      .filter((channel, index) => (room -= widthOf(channel)) >= 0 || index === 0);
    const lengths = channels.map(({ data }) => data.length);
    const stop = ended ? pointsIn(channels) : Math.min(pointsIn(channels), ...lengths);
    const start = Math.max(this.#printed, stop - MAX_ROWS);
    const rows = Array.from({ length: stop - start }, (_, row) => String(start + row).padStart(POINT_WIDTH));
    for (const channel of rows.length ? channels : []) {
      const values = numbersOf(await channel.data.block({ start, stop: Math.min(stop, channel.data.length) }));
      for (const row of rows.keys()) {
        rows[row] += (row < values.length ? formatNumber(values[row]!, 7) : "").padStart(widthOf(channel));
      }
    }
    if (start > this.#printed) rows.unshift(`${"…".padStart(POINT_WIDTH)}  ${start - this.#printed} more points`);
    this.#printed = Math.max(this.#printed, stop);
    const names = channels.map((channel) => printable(channel.name).padStart(widthOf(channel)));
    return { header: `${await headingOf(this.entry)}\n${"Point".padStart(POINT_WIDTH)}${names.join("")}`, rows };
  }
}

/**
 * Follows one scan to its end, or without `typed` all scans for ever. Several can be open at once: a sequence
 * and its children, or one that a crash left unfinished.
 */
export async function follow(
  root: DataFile,
  typed: string | undefined,
  print: (text: string) => void,
  signal?: AbortSignal,
): Promise<void> {
  const [known, tails] = [new Set<string>(), new Set<Tail>()];
  let lastHeader = "";
  const names = await root.keys();
  if (typed === undefined) {
    for (const name of names) if (await root.has(`${name}/end_time`)) known.add(name);
    print(await listText(root, names));
  } else if (!matchEntry(names, typed)) print(printable(`Waiting for scan ${typed}…`));

  while (true) {
    const present = await root.keys();
    for (const name of typed === undefined ? present : [matchEntry(present, typed)]) {
      const entry = name === undefined || known.has(name) ? undefined : await groupAt(root, name);
      if (!entry) continue;
      known.add(name!);
      tails.add(new Tail(entry));
    }
    for (const tail of tails) {
      const ended = await tail.entry.has("end_time");
      const { header, rows } = await tail.update(ended);
      if (rows.length > 0) {
        print([...header === lastHeader ? [] : ["", header], ...rows.map((row) => row.trimEnd())].join("\n"));
        lastHeader = header;
      }
      if (!ended) continue;
      print(`\n${await scanText(await tail.entry.refresh())}`);
      if (typed !== undefined) return;
      tails.delete(tail);
      lastHeader = "";
    }
    await sleep(PERIOD_SECONDS, signal);
  }
}
