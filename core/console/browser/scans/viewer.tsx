import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import { Badge, Button, Problem, Segments } from "../parts.tsx";
import type { Scan, ScanInDetail } from "../wire.ts";
import { ArrayView } from "./arrays.tsx";
import { MAX_POINTS } from "./columns.ts";
import { CurveView, signalsOf } from "./curve.tsx";
import { MapView, meshOf } from "./map.tsx";

function kindsOf(scan: ScanInDetail): string[] {
  const has = (rank: number): boolean => scan.channels.some(({ shape }) => shape.length === rank);
  const arrays = [...has(1) ? ["Spectrum"] : [], ...has(2) ? ["Frame"] : []];
  const scalars = has(0) ? [...meshOf(scan) ? ["Map"] : [], "Curve"] : [];
  // One point makes no curve, and nor does a clock.
  const dull = scan.npoints === 1 || signalsOf(scan).some(({ stream }) => stream.startsWith("timer:"));
  return dull ? [...arrays, ...scalars] : [...scalars, ...arrays];
}

function Shown({ scan, overlays }: { scan: ScanInDetail; overlays: Scan[] }): VNode {
  const line = useBeamline();
  const { scanid, entry, title, status, filename, error, writer } = scan;
  const chosen = useSignal<string | undefined>(undefined);
  const kinds = kindsOf(scan);
  const kind = chosen.value ?? kinds[0];
  const download = (what: string): Promise<void> => line.attempt(line.api.download(`/scans/${what}/${scanid}`));
  return (
    <>
      <div class="bar">
        <h3 title={filename ? `${filename}, entry ${entry}` : "Not saved"}>
          Scan {parseInt(entry)} <span>{title}</span>
        </h3>
        <Badge state={status} />
        <span class="end" />
        {line.chosenScan.value !== undefined && <Button onClick={() => line.followNewest()}>Follow newest</Button>}
        {kinds.length > 1 && (
          <Segments
            label="Kind of plot"
            value={kind!}
            choices={kinds}
            onChoose={(kind) => chosen.value = kind}
          />
        )}
        <Button label="Download CSV" onClick={() => download("csv")}>↓ CSV</Button>
        <Button
          label="Download the NeXus file"
          disabled={!filename || status === "RUNNING"}
          onClick={() => download("file")}
        >
          ↓ File
        </Button>
      </div>
      <Problem text={status === "FAILED" ? error ?? writer?.error : writer?.error} />
      {line.pointsOf(scan) > MAX_POINTS && (
        <p class="warning tools">Only the first {MAX_POINTS / 1e6} million points are drawn.</p>
      )}
      {kind === "Curve" && <CurveView scan={scan} overlays={overlays} />}
      {kind === "Map" && <MapView scan={scan} />}
      {(kind === "Spectrum" || kind === "Frame") && (
        <ArrayView
          key={kind}
          scan={scan}
          rank={kind === "Frame" ? 2 : 1}
        />
      )}
      {!kind && <p class="empty">This scan has no numbers to plot.</p>}
    </>
  );
}

export function ScanViewer(): VNode {
  const line = useBeamline();
  const shown = line.shownScan.value;
  const ids = shown === undefined ? [] : [shown, ...line.overlays.value.filter((id) => id !== shown)];
  const load = (): Promise<ScanInDetail[]> => Promise.all(ids.map((id) => line.api.get<ScanInDetail>(`/scans/${id}`)));
  const { value: [scan, ...overlays] = [], error } = useLatest(load, undefined, [ids.join(), line.scans.value]);
  if (scan && !(error && scan.scanid !== shown)) return <Shown key={scan.scanid} scan={scan} overlays={overlays} />;
  const none = line.scans.value?.total === 0;
  return (
    <p class="empty">
      {error ??
        (none ? "There are no scans yet. Take the baton, choose a preset in the Run panel, and run it." : "Loading…")}
    </p>
  );
}
