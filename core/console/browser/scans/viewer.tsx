import type { VNode } from "preact";
import { messageOf } from "../../../base/errors.ts";
import { useBeamline } from "../beamline.ts";
import { datasetOf, scanName } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Badge, Button, Problem, Segments } from "../parts.tsx";
import { Subject } from "../plots/export.tsx";
import { Pending } from "../plots/pending.tsx";
import type { Device, Scan, ScanInDetail } from "../wire.ts";
import { ArrayView, LiveFrame } from "./arrays.tsx";
import { MAX_POINTS } from "./columns.ts";
import { CurveView, signalsOf } from "./curve.tsx";
import { Details } from "./details.tsx";
import { ElementsView } from "./elements.tsx";
import { MapView } from "./map.tsx";
import { mapAxesOf } from "./mesh-layers.ts";
import { Renumbered } from "./move.tsx";
import { ResultsView, useResults } from "./results.tsx";
import { useWorkflows, WorkflowJobs } from "./workflow-jobs.tsx";

const has = ({ channels }: Scan, rank: number): boolean => channels.some(({ shape }) => shape.length === rank);

/** The scan's cameras that save their own frames. */
function ownSavers({ channels, info }: ScanInDetail, devices: Device[] = []): string[] {
  const used = Object.values(info.devices ?? {}).map(({ name }) => name);
  return devices.filter(({ id, type }) => type === "camera" && used.includes(id)).map(({ id }) => id)
    .filter((id) => !channels.some(({ name }) => name === id));
}

function kindsOf(scan: ScanInDetail, live: boolean): string[] {
  const offered = (kinds: Record<string, unknown>): string[] => Object.keys(kinds).filter((kind) => kinds[kind]);
  const mesh = mapAxesOf(scan);
  const arrays = offered({ Elements: mesh && has(scan, 1), Spectrum: has(scan, 1), Frame: has(scan, 2), Live: live });
  const scalars = offered({ Map: mesh && has(scan, 0), Curve: has(scan, 0) });
  // Two motors that move along one line show more as a curve.
  if (scan.info.start && !scan.info.data_dim) scalars.reverse();
  // One point makes no curve, and nor does a clock, or the kinds of a tomography's frames.
  const dull = scan.npoints === 1 || Object(scan.info.application).name === "NXtomo" ||
    signalsOf(scan).some(({ stream }) => stream.startsWith("timer:"));
  return [...dull ? [...arrays, ...scalars] : [...scalars, ...arrays], "Details"];
}

function Shown({ scan, overlays }: { scan: ScanInDetail; overlays: ScanInDetail[] }): VNode {
  const line = useBeamline();
  const { scanid, entry, title, status, filename, error, writer } = scan;
  // The next map of a night is looked at as the last one was.
  const chosen = useKept(`plot of ${scan.type}`, "");
  const found = useResults(scanid);
  const cameras = ownSavers(scan, line.hardware.value?.rows);
  const kinds = kindsOf(scan, status === "RUNNING" && cameras.length > 0);
  const results = found.value?.rows ?? [];
  const workflows = useWorkflows(scanid);
  if (results.length || workflows.length) kinds.splice(-1, 0, "Results");
  const kind = kinds.includes(chosen.value) ? chosen.value : kinds[0];
  const framed = has(scan, 2) || Object.values(scan.info.channels ?? {}).some(({ dim }) => dim === 2);
  const subject = { stem: `${datasetOf(scan)}_${entry}`, heading: `${scanName(scan)}: ${title}` };
  const download = (what: string): Promise<void> => line.attempt(line.api.download(`/scans/${what}/${scanid}`));
  return (
    <Subject.Provider value={subject}>
      <div class="bar">
        <h3 title={filename ? `${filename}, entry ${entry}` : "Not saved"}>
          Scan {parseInt(entry)} <span>{title}</span>
        </h3>
        <Badge state={status} />
        <span class="end" />
        {line.chosenScan.value !== undefined && (
          <Button
            title="Follow the newest scan"
            onClick={() => line.followNewest()}
          >
            Newest
          </Button>
        )}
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
          label={`Download the NeXus file${framed ? ", with its frames" : ""}`}
          disabled={!filename || status === "RUNNING"}
          onClick={() => download(framed ? "archive" : "file")}
        >
          ↓ File
        </Button>
      </div>
      <Problem text={status === "FAILED" ? error ?? writer?.error : writer?.error} />
      {line.pointsOf(scan) > MAX_POINTS && (
        <p class="warning tools">Only the first {MAX_POINTS / 1e6} million points are drawn.</p>
      )}
      {kind !== "Details" && <Renumbered scan={scan} />}
      {kind === "Curve" && <CurveView scan={scan} overlays={overlays} />}
      {kind === "Map" && <MapView scan={scan} />}
      {(kind === "Spectrum" || kind === "Frame") && (
        <ArrayView
          key={kind}
          scan={scan}
          rank={kind === "Frame" ? 2 : 1}
        />
      )}
      {kind === "Elements" && <ElementsView scan={scan} />}
      {kind === "Live" && <LiveFrame scan={scan} cameras={cameras} />}
      {kind === "Results" && (
        <>
          {results.length ? <ResultsView results={results} /> : <p class="empty">There is no result yet.</p>}
          <WorkflowJobs scanid={scanid} workflows={workflows} />
        </>
      )}
      {kind === "Details" && <Details scan={scan} />}
    </Subject.Provider>
  );
}

export function ScanViewer(): VNode {
  const line = useBeamline();
  const shown = line.shownScan.value;
  const overlaid = line.overlays.value.filter((id) => Number.isInteger(id) && id !== shown);
  const ids = shown === undefined ? [] : [shown, ...overlaid];
  async function load(): Promise<{ scans: ScanInDetail[]; problem?: string }> {
    const [own, ...others] = await Promise.allSettled(ids.map((id) => line.api.get<ScanInDetail>(`/scans/${id}`)));
    if (own?.status === "rejected") throw own.reason;
    // A link can overlay a scan that this user may not see.
    const failed = others.find((other) => other.status === "rejected");
    const scans = [own, ...others].flatMap((one) => one?.status === "fulfilled" ? one.value : []);
    return { scans, problem: failed && `An overlay is missing. ${messageOf(failed.reason)}` };
  }
  const causes = [ids.join(), line.scans.value, line.calibrations.value, line.epoch.value];
  const { value: { scans: [scan, ...overlays] = [], problem } = {}, error } = useLatest(load, undefined, causes);
  if (scan && !(error && scan.scanid !== shown)) {
    return (
      <>
        <Shown key={scan.scanid} scan={scan} overlays={overlays} />
        <Problem text={problem} />
      </>
    );
  }
  const hint = "There are no scans yet. Take the baton, choose a preset in the Run panel, and run it.";
  return (
    <>
      <Pending error={error} text={line.scans.value?.total === 0 ? hint : undefined} />
      {error && line.chosenScan.value !== undefined && (
        <p class="empty">
          <Button onClick={() => line.followNewest()}>Show the newest scan</Button>
        </p>
      )}
    </>
  );
}
