import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { clock } from "../format.ts";
import { Badge, Button, Pager, toggled } from "../parts.tsx";
import type { Scan } from "../wire.ts";

/** Apart, so that new points redraw this cell and not the table. */
function Points({ scan }: { scan: Scan }): VNode {
  const points = useBeamline().pointsOf(scan);
  return <td class="number">{points}{scan.npoints > points && <span class="faint">/{scan.npoints}</span>}</td>;
}

export function ScanTable(): VNode {
  const line = useBeamline();
  const { scans, scanPage, overlays, shownScan } = line;
  const rows = scans.value?.rows ?? [];
  function turnTo(page: number): void {
    [line.chosenScan.value, scanPage.value] = [shownScan.value, page];
    scans.refresh();
  }
  return (
    <>
      <div class="bar">
        <h2>Scans</h2>
        <span class="faint end">{overlays.value.length ? "" : "Tick to overlay"}</span>
        {overlays.value.length > 0 && <Button onClick={() => overlays.value = []}>Clear overlays</Button>}
      </div>
      <div class="body flush">
        <table class="scan-table">
          <tbody>
            {rows.flatMap((scan, index) => {
              const { scanid, entry, title, status, filename, start_timestamp } = scan;
              // Numbers start again in each file, so each run of rows is headed by its file.
              const heading = filename !== rows[index - 1]?.filename && (
                <tr key={`file ${scanid}`}>
                  <th colSpan={6} title={filename ?? undefined}>{filename?.split(/[\\/]/).at(-1) ?? "Not saved"}</th>
                </tr>
              );
              return [
                heading,
                <tr key={scanid} aria-current={scanid === shownScan.value}>
                  <td>
                    <input
                      type="checkbox"
                      aria-label={`Overlay scan ${parseInt(entry)}`}
                      checked={overlays.value.includes(scanid)}
                      onChange={() => overlays.value = toggled(overlays.value, scanid)}
                    />
                  </td>
                  <td class="number">{parseInt(entry)}</td>
                  <td class="title">
                    <Button class="link" title={title} onClick={() => line.showScan(scanid)}>{title}</Button>
                  </td>
                  <Points scan={scan} />
                  <td>
                    <Badge state={status} />
                  </td>
                  <td class="faint">{clock(start_timestamp)}</td>
                </tr>,
              ];
            })}
          </tbody>
        </table>
        {scans.value?.total === 0 && <p class="empty">No scans yet.</p>}
        <Pager page={scanPage.value} total={scans.value?.total} onPage={turnTo} />
      </div>
    </>
  );
}
