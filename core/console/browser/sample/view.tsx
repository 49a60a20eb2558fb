import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import { useBeamline } from "../beamline.ts";
import { figure } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Button, Check, Problem, Segments, submitting } from "../parts.tsx";
import { extentOf } from "../plots/numbers.ts";
import { LoadProblem } from "../plots/pending.tsx";
import { useRefusal } from "../refusal.tsx";
import type { Mark, Rows } from "../wire.ts";
import { LaidControls, LaidImage, placeOf, stageMotors, useLaidMaps } from "./laid-map.tsx";
import { useCamera, useTiles } from "./pictures.ts";
import { NM_PER_MM, type Placement, type Point, type ShownMark, Stage, type Tool, TOOLS } from "./stage.tsx";

const HINTS: Record<Tool, string> = {
  Region: "Drag to draw a region",
  Point: "Click to mark a point",
  "Move here": "Click to bring a place into the beam",
  Pan: "Drag to look around",
};

function around(pictures: Placement[]): Placement {
  const [left, right] = extentOf(pictures.flatMap(({ x, width }) => [x - width / 2, x + width / 2])) ?? [-5, 5];
  const [bottom, top] = extentOf(pictures.flatMap(({ y, height }) => [y - height / 2, y + height / 2])) ?? [-5, 5];
  return { x: (left + right) / 2, y: (bottom + top) / 2, width: right - left, height: top - bottom };
}

function MarkRow({ mark, onToggle, onGo }: { mark: ShownMark; onToggle(): void; onGo(to: Point): void }): VNode {
  const line = useBeamline();
  const { subsampleid, label, selected, x, y, x2, y2 } = mark;
  const mm = (nm: number): string => figure(nm / NM_PER_MM, 3);
  const middle = { x: (x + (x2 ?? x)) / 2, y: (y + (y2 ?? y)) / 2 };
  return (
    <li class="row">
      <label class="inline grow">
        <input type="checkbox" checked={selected} onChange={onToggle} />
        <b>{label}</b>
        {typeof x2 === "number" ? `${mm(Math.abs(x2 - x))} × ${mm(Math.abs(y2! - y))}` : `${mm(x)}, ${mm(y)}`} mm
      </label>
      <Button
        class="quiet"
        {...line.needsBaton(`Bring ${label} into the beam`)}
        onClick={() => onGo(middle)}
      >
        Go
      </Button>
      <Button
        class="quiet"
        label={`Remove ${label}`}
        onClick={() =>
          (line.hasBaton.value || confirm(`Someone else may be using ${label}. Remove it for everyone?`)) &&
          line.attempt(line.api.call("DELETE", `/imageviewer/objects/${subsampleid}`))}
      >
        ×
      </Button>
    </li>
  );
}

/** The way to a region without a pointer. */
function Corners({ onRegion }: { onRegion(from: Point, to: Point): void }): VNode {
  const problem = useSignal<string | undefined>(undefined);
  function add(fields: FormData): void {
    const mm = (name: string): number => readNumber(String(fields.get(name)), "mm");
    try {
      onRegion({ x: mm("x from"), y: mm("y from") }, { x: mm("x to"), y: mm("y to") });
      problem.value = undefined;
    } catch (error) {
      problem.value = messageOf(error);
    }
  }
  return (
    <details>
      <summary>Type a region</summary>
      <form
        class="fields of-2"
        onInput={() => problem.value = undefined}
        onSubmit={submitting(add)}
      >
        {["x from", "x to", "y from", "y to"].map((name) => (
          <label key={name} class="field">
            {name} (mm)<input name={name} autocomplete="off" required />
          </label>
        ))}
        <button type="submit">Add region</button>
      </form>
      <Problem text={problem.value} />
    </details>
  );
}

/** Marks belong to the record that has the name of the sample that is being saved. The first mark makes that record. */
export function SampleView(): VNode {
  const line = useBeamline();
  const { api, selectedMarks } = line;
  const [motorX, motorY] = stageMotors(line);
  const laid = useLaidMaps();
  const name = line.sample.value;
  const sampleid = line.samples.value?.rows.findLast((sample) => sample.name === name)?.sampleid;
  const [tool, field] = [useSignal<Tool>("Region"), useSignal<Placement | undefined>(undefined)];
  const camera = useCamera([motorX, motorY]);
  const mosaic = useTiles(sampleid);
  // After a mosaic the camera looks at its last tile, and would hide that under a picture of another brightness.
  const cameraOnTop = useKept("camera on top", false);
  const live = camera.value ? [camera.value] : [];
  const pictures = cameraOnTop.value ? [...mosaic.tiles, ...live] : [...live, ...mosaic.tiles];
  const stored = useLatest(
    async () => sampleid ? (await api.get<Rows<Mark>>(`/imageviewer/objects?sampleid=${sampleid}`)).rows : [],
    sampleid,
    [line.sampleChanges.value, line.epoch.value, line.calibrations.value],
  );
  const labelOf = ({ subsampleid, x2 }: Mark): string => `${typeof x2 === "number" ? "R" : "P"}${subsampleid}`;
  const marks = (stored.value ?? []).map((mark) => ({
    ...mark,
    label: labelOf(mark),
    selected: selectedMarks.value.some(({ id }) => id === mark.subsampleid),
  }));
  const select = (marks: Mark[]): void =>
    void (selectedMarks.value = marks.map((mark) => ({ id: mark.subsampleid, label: labelOf(mark), sample: name })));
  // A mark that someone has removed is no longer selected.
  useEffect(() => {
    const exists = (id: number): boolean => stored.value?.some(({ subsampleid }) => subsampleid === id) ?? true;
    selectedMarks.value = selectedMarks.value.filter(({ id }) => exists(id));
  }, [stored.value]);

  const nanometres = ({ x, y }: Point): Point => ({ x: Math.round(x * NM_PER_MM), y: Math.round(y * NM_PER_MM) });
  async function add(from: Point, to?: Point): Promise<void> {
    const id = sampleid ?? (await api.post<{ sampleid: number }>("/metadata/samples", { name })).sampleid;
    const { x: x2, y: y2 } = to ? nanometres(to) : {} as Partial<Point>;
    const mark = await api.post<Mark>("/imageviewer/objects", {
      sampleid: id,
      type: to ? "roi" : "poi",
      ...nanometres(from),
      x2,
      y2,
    });
    await line.samples.refresh();
    await stored.refresh();
    select([mark]);
    const actors = line.actors.value?.rows.filter(({ component }) => component === "imageviewer") ?? [];
    const scan = actors.find(({ actor }) => actor === "roiscan");
    if (to && scan && !actors.some(({ schema }) => schema === line.form.value)) line.form.value = scan.schema;
  }
  const refusal = useRefusal(line.devices.value.filter(({ id }) => id === motorX || id === motorY));
  const go = (to: Point): Promise<boolean> => refusal.attempt(api.post("/imageviewer/move", to));
  function onClick(at: Point): void {
    if (tool.value === "Point") line.attempt(add(at));
    if (tool.value === "Move here") go(nanometres(at));
  }
  const onRegion = (from: Point, to: Point): Promise<void> => line.attempt(add(from, to));

  // Its middle is in the numbers of before.
  useEffect(() => void (field.value = undefined), [line.calibrations.value]);
  const shown = field.value ?? around(pictures);
  const zoom = (by: number): void =>
    void (field.value = { ...shown, width: shown.width / by, height: shown.height / by });
  const [x, y] = [motorX, motorY].map((motor) =>
    line.devices.value.find(({ id }) => id === motor)?.properties.position
  );
  const beam = typeof x === "number" && typeof y === "number" ? placeOf(line, { x, y }) : undefined;
  return (
    <>
      <div class="bar">
        <Segments label="Tool" value={tool.value} choices={TOOLS} onChoose={(choice) => tool.value = choice} />
        <span class="faint hint">{HINTS[tool.value]}</span>
        <span class="end" />
        <Button label="Zoom out" onClick={() => zoom(1 / 1.5)}>−</Button>
        <Button label="Zoom in" onClick={() => zoom(1.5)}>+</Button>
        <Button onClick={() => field.value = undefined}>Fit</Button>
        <Button onClick={camera.refresh}>New picture</Button>
      </div>
      <LoadProblem
        text={camera.error ? `There is no new picture. ${camera.error}` : stored.error ?? mosaic.error ?? laid.error}
      />
      {refusal.shown}
      <div class="sample">
        <Stage
          field={shown}
          pictures={pictures}
          overlay={(pixel) => laid.maps.map((map) => <LaidImage key={map.scan.scanid} map={map} pixel={pixel} />)}
          marks={marks}
          beam={beam && Number.isFinite(beam.x + beam.y) ? beam : undefined}
          tool={tool.value}
          onClick={onClick}
          onRegion={onRegion}
          onField={(moved) => field.value = moved}
        />
        <div class="body stack">
          {laid.maps.length > 0 && <LaidControls maps={laid.maps} />}
          {mosaic.tiles.length > 0 && (
            <Check
              label="Camera over the mosaic"
              checked={cameraOnTop.value}
              onChange={(on) => cameraOnTop.value = on}
            />
          )}
          <h3>Marks on {name}</h3>
          <ul aria-label="Marks">
            {marks.map((mark) => (
              <MarkRow
                key={mark.subsampleid}
                mark={mark}
                onGo={go}
                onToggle={() => select(marks.filter((other) => other.selected !== (other === mark)))}
              />
            ))}
          </ul>
          <p class="faint">
            {marks.length
              ? "The Run panel works on those that are ticked."
              : "Draw a region, then scan it from the Run panel."}
          </p>
          <Corners onRegion={onRegion} />
        </div>
      </div>
    </>
  );
}
