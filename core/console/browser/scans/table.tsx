import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { clock, datasetOf } from "../format.ts";
import { Badge, Button, Pager, Problem, toggled } from "../parts.tsx";
import type { Scan } from "../wire.ts";
import { useScanSearch } from "./search.tsx";

/** Apart, so that new points redraw this cell and not the table. */
function Points({ scan }: { scan: Scan }): VNode {
  const points = useBeamline().pointsOf(scan);
  return <td class="number">{points}{scan.npoints > points && <span class="faint">/{scan.npoints}</span>}</td>;
}

/** The file, and the sample unless the file's name says it. */
function headingOf({ filename, sample }: Scan): string {
  const file = filename?.split(/[\\/]/).at(-1) ?? "Not saved";
  return sample && !file.includes(sample) ? `${sample}: ${file}` : file;
}

export function ScanTable(): VNode {
  const line = useBeamline();
  const { scans, scanPage, overlays, shownScan } = line;
  const { fields, found } = useScanSearch();
  const list = found ? found.list : scans.value;
  const rows = list?.rows ?? [];
  function turnTo(page: number): void {
    [line.chosenScan.value, scanPage.value] = [shownScan.value, page];
    scans.refresh();
  }
  return (
    <>
      <div class="bar">
        <h2>Scans</h2>
        {fields}
        {overlays.value.length > 0 && <Button onClick={() => overlays.value = []}>Clear overlays</Button>}
      </div>
      <div class="body flush">
        <Problem text={found ? found.error : line.connection.value === "up" ? scans.error : undefined} />
        <table class="scan-table">
          <tbody>
            {rows.flatMap((scan, index) => {
              const { scanid, entry, title, status, filename, start_timestamp } = scan;
              // Numbers start again in each file, so each run of rows is headed by its file.
              const heading =
                headingOf(scan) !== (index && headingOf(rows[index - 1]!)) || filename !== rows[index - 1]!.filename
                  ? (
                    <tr key={`file ${scanid}`}>
                      <th colSpan={5} title={filename ?? undefined}>{headingOf(scan)}</th>
                    </tr>
                  )
                  : null;
              return [
                heading,
                <tr key={scanid} aria-current={scanid === shownScan.value}>
                  <td>
                    <input
                      type="checkbox"
                      aria-label={`Overlay scan ${parseInt(entry)} of ${datasetOf(scan)}`}
                      title="Overlay its curves"
                      checked={overlays.value.includes(scanid)}
                      onChange={() => overlays.value = toggled(overlays.value, scanid)}
                    />
                  </td>
                  <td class="number">{parseInt(entry)}</td>
                  <td class="title">
                    <Button class="link" title={title} onClick={() => line.showScan(scanid)}>{title}</Button>
                    {status !== "FINISHED" && <Badge state={status} />}
                  </td>
                  <Points scan={scan} />
                  <td class="faint">{clock(start_timestamp)}</td>
                </tr>,
              ];
            })}
          </tbody>
        </table>
        {list?.total === 0 && <p class="empty">{found ? "No scan fits this search." : "No scans yet."}</p>}
        <Pager page={found?.page ?? scanPage.value} total={list?.total} onPage={found?.turnTo ?? turnTo} />
      </div>
    </>
  );
}
