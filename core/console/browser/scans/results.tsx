// What has been worked out from a scan, as it grows.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { elementCount } from "../../../model/dtype.ts";
import type { ResultView } from "../../../model/result.ts";
import { useBeamline } from "../beamline.ts";
import { figure, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { type Latest, useLatest } from "../latest.ts";
import { Badge, Button, Check, Choice, Facts, Problem, Segments } from "../parts.tsx";
import { Curves } from "../plots/curves.tsx";
import { Heatmap } from "../plots/heatmap.tsx";
import type { Span } from "../plots/numbers.ts";
import type { Rows } from "../wire.ts";

/** Of a longer result, the last rows are drawn. */
const DRAWN_NUMBERS = 500_000;

type Loaded = ResultView & { first: number; data: Record<string, { shape: number[]; data: (number | string)[] }> };

export function useResults(scanid: number): Latest<Rows<ResultView>> {
  const { api, resultChanges, epoch } = useBeamline();
  return useLatest(() => api.get(`/scans/${scanid}/results`), scanid, [resultChanges.value[scanid], epoch.value]);
}

function Plot({ result, row }: { result: Loaded; row?: number }): VNode {
  const { name, signal, axes, units, data, first } = result;
  const log = useKept(`log of result ${name}`, false);
  const label = (key: string, fallback = ""): string =>
    key === "." ? fallback : units[key] ? `${key} (${units[key]})` : key;
  const { shape } = data[signal]!;
  const sliced = row === undefined ? 0 : 1;
  const [values, ...along] = useMemo(() => {
    const size = elementCount(shape.slice(sliced));
    const from = sliced ? (row! - first) * size : 0;
    const axisOf = (axis: string, dimension: number): Float64Array =>
      axis === "."
        ? Float64Array.from({ length: shape[dimension]! }, (_, index) => index + (dimension ? 0 : first))
        : Float64Array.from(data[axis]!.data, Number);
    return [Float64Array.from(data[signal]!.data.slice(from, from + size), Number), ...axes.map(axisOf).slice(sliced)];
  }, [result, row]);
  const spanOf = (places: Float64Array): Span => [places[0]!, places.at(-1)!];
  const layers = useMemo(() => {
    const [y, x] = along;
    return x
      ? [{ label: signal, grid: { values: values!, rows: y!.length, columns: x.length, x: spanOf(x), y: spanOf(y!) } }]
      : [];
  }, [values]);
  const curves = useMemo(() => [{ label: signal, x: along[0]!, y: values! }], [values]);
  if (along.length === 0 || values!.length === 0) return <p class="empty">There is nothing to plot.</p>;
  if (along.length === 2) {
    return <Heatmap layers={layers} labels={[label(axes.at(-1)!, "column"), label(axes.at(-2)!, "row")]} />;
  }
  return (
    <>
      <div class="row wrap tools">
        <Check label="Log" checked={log.value} onChange={(value) => log.value = value} />
      </div>
      <Curves name={name} curves={curves} labels={[label(axes.at(-1)!, "index"), label(signal)]} log={log.value} />
    </>
  );
}

export function ResultsView({ results }: { results: ResultView[] }): VNode {
  const line = useBeamline();
  const [chosen, way, picked] = [
    useKept("result", ""),
    useKept("way of result", "One"),
    useSignal<number | undefined>(undefined),
  ];
  const result = results.find(({ name }) => name === chosen.value) ?? results[0]!;
  const { name, scanid, shapes, signal, program, version, complete, changed } = result;
  const [rows = 0, ...inRow] = shapes[signal]!;
  // Until a row is picked, the newest is shown.
  const byRow = inRow.length === 2 || (inRow.length === 1 && way.value === "One");
  const row = byRow ? Math.max(0, Math.min(picked.value ?? Infinity, rows - 1)) : undefined;
  const first = row ?? Math.max(0, rows - Math.floor(DRAWN_NUMBERS / elementCount(inRow)));
  const path = `/scans/${scanid}/results/${name}`;
  const load = async (): Promise<Loaded> => ({
    ...await line.api.get<Loaded>(`${path}?start=${first}&stop=${byRow ? first + 1 : rows}`),
    first,
  });
  const { value: loaded, error } = useLatest(load, `${path} ${byRow}`, [changed, first]);
  const numbers = Object.entries(loaded?.data ?? {}).filter(([, { shape }]) => shape.length === 0)
    .map(([key, { data }]) => [key, withUnit(figure(Number(data[0])), result.units[key])]);
  return (
    <>
      <div class="row wrap tools">
        <Choice
          label="Result"
          value={name}
          choices={results.map((one) => one.name)}
          onChoose={(one) => chosen.value = one}
        />
        {inRow.length === 1 && (
          <Segments
            label="Rows"
            value={way.value}
            choices={["One", "All"]}
            onChoose={(one) => way.value = one}
          />
        )}
        {byRow && (
          <label class="inline">
            Row {row! + 1} of {rows}
            <input
              type="range"
              max={rows - 1}
              value={row}
              onInput={({ currentTarget: { valueAsNumber: at } }) => picked.value = at === rows - 1 ? undefined : at}
            />
          </label>
        )}
        {!complete && <Badge state="incomplete" />}
        <span class="faint end" title={version}>Program: {program}</span>
        <Button
          label="Download the result's file"
          disabled={!result.filename}
          onClick={() => line.attempt(line.api.download(`${path}/file`))}
        >
          ↓ File
        </Button>
      </div>
      <Problem text={error ?? result.error} />
      {!byRow && first > 0 && <p class="warning tools">Only the rows from {first + 1} on are drawn.</p>}
      {loaded
        ? <Plot result={loaded} row={byRow ? loaded.first : undefined} />
        : !error && <p class="empty">Loading…</p>}
      {numbers.length > 0 && (
        <div class="foot">
          <Facts facts={numbers} />
        </div>
      )}
    </>
  );
}
