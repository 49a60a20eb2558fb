// All that is known of a scan besides its points.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { brief, duration, withUnit } from "../format.ts";
import { matches } from "../picker.tsx";
import type { ScanInDetail } from "../wire.ts";

const timeOf = (when: number | string): string => new Date(when).toLocaleString();
const exactly = (value: unknown): string =>
  typeof value === "number" ? String(Number(value.toPrecision(10))) : brief(value ?? "–");

function Table({ title, heads, rows }: { title: string; heads?: string[]; rows: string[][] }): VNode | null {
  if (!rows.length) return null;
  return (
    <table>
      <caption>{title}</caption>
      {heads && (
        <thead>
          <tr>{heads.map((head) => <th key={head} scope="col">{head}</th>)}</tr>
        </thead>
      )}
      <tbody>
        {rows.map(([name, ...cells], row) => (
          <tr key={row}>
            <th scope="row">{name}</th>
            {cells.map((cell, index) => <td key={index}>{cell}</td>)}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

function positionsOf({ info: { positioners = {} } }: ScanInDetail): string[][] {
  const { positioners_start: start = {}, positioners_end: end = {}, positioners_units: units = {} } = positioners;
  const own = <T,>(table: Record<string, T>, name: string): T | undefined =>
    Object.hasOwn(table, name) ? table[name] : undefined;
  return Object.keys(start).map((name) => [
    name,
    ...[start, end].map((positions) => withUnit(exactly(own(positions, name)), own(units, name))),
  ]);
}

/** What an actor or BLISS has added to the scan, and the fields for the data catalogue. */
function metadataOf({ info }: ScanInDetail): string[][] {
  const flat = (value: unknown, path: string[]): string[][] =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? Object.entries(value).flatMap(([key, inner]) => key.startsWith("@") ? [] : flat(inner, [...path, key]))
      : value === undefined
      ? []
      : [[path.join(" / "), exactly(value)]];
  const added = info.scan_meta_categories?.filter((name) => name !== "positioners" && name !== "nexuswriter") ?? [];
  return [...flat(info.dataset_metadata_snapshot, []), ...added.flatMap((name) => flat(info[name], [name]))];
}

export function Details({ scan }: { scan: ScanInDetail }): VNode {
  const filter = useSignal("");
  const { scanid, type, sample, filename, entry, points, count_time, start_timestamp, end_timestamp, info } = scan;
  const about = Object.entries({
    Kind: type,
    Sample: sample,
    File: filename ? `${filename}, entry ${entry}` : "Not saved",
    Started: timeOf(start_timestamp * 1000),
    Took: end_timestamp && duration(end_timestamp - start_timestamp),
    Points: `${points}${typeof count_time === "number" ? `, of ${count_time} s` : ""}`,
  }).flatMap(([name, text]) => text ? [[name, text]] : []);
  const link = useBeamline().address.linkTo(scanid);
  const notes = info.comments?.map(({ date, message }) => [timeOf(date), message]) ?? [];
  const filtered = (rows: string[][]): string[][] => rows.filter((row) => matches(row.join(" "), filter.value));
  return (
    <>
      <div class="row tools">
        <input
          type="search"
          aria-label="Filter the details"
          placeholder="Filter"
          value={filter.value}
          onInput={(event) => filter.value = event.currentTarget.value}
        />
        <a class="end hint" href={link}>{link}</a>
      </div>
      <div class="body details" tabindex={0} role="group" aria-label="Details">
        <Table title="Scan" rows={filtered(about)} />
        <Table title="Notes" rows={filtered(notes)} />
        <Table title="Metadata" rows={filtered(metadataOf(scan))} />
        <Table
          title="Motors and signals"
          heads={["Device", "At the start", "At the end"]}
          rows={filtered(positionsOf(scan))}
        />
      </div>
    </>
  );
}
