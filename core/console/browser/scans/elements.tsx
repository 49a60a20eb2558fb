// Element maps: fitted elements or regions of a mesh's summed spectrum, and for each the map that the agent computes.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { messageOf } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import type { ElementFit } from "../../../model/fluorescence/element-fit.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { channelsWithin } from "../../../model/spectrum.ts";
import { useBeamline } from "../beamline.ts";
import { capitalised, figure, labelOf } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Button, Check, Choice, Problem, submitting } from "../parts.tsx";
import { PickOne } from "../picker.tsx";
import { PRIMARIES } from "../plots/colours.ts";
import { type Curve, Curves } from "../plots/curves.tsx";
import { Heatmap } from "../plots/heatmap.tsx";
import type { Span } from "../plots/numbers.ts";
import { LoadProblem } from "../plots/pending.tsx";
import { LayOver } from "../sample/laid-map.tsx";
import type { ScanInDetail } from "../wire.ts";
import { readPoints } from "./columns.ts";
import { FitTools, useFitting } from "./fitting.tsx";
import { MapFindings, picking, useMarked } from "./map.tsx";
import type { Wanted } from "./map-sources.ts";
import { mapAxesOf, pointOf, useLayers } from "./mesh-layers.ts";
import { useSpectrumAxis, useSum } from "./spectra.ts";

const REGION = "a region";

/** The way to a region without a pointer. */
function Bounds({ span, unit, onSpan }: { span?: Span | null; unit: string; onSpan(span: Span): void }): VNode {
  const problem = useSignal<string | undefined>(undefined);
  function set(fields: FormData): void {
    try {
      onSpan(["From", "To"].map((name) => readNumber(String(fields.get(name)), unit)) as Span);
      problem.value = undefined;
    } catch (error) {
      problem.value = messageOf(error);
    }
  }
  return (
    <form class="row wrap" onInput={() => problem.value = undefined} onSubmit={submitting(set)}>
      {["From", "To"].map((name, end) => (
        <input
          key={name}
          class="short"
          name={name}
          aria-label={`${name} (${unit})`}
          placeholder={name}
          autocomplete="off"
          defaultValue={span?.[end]}
        />
      ))}
      <button type="submit">Set</button>
      <Problem text={problem.value} />
    </form>
  );
}

function useSpectra(
  scan: ScanInDetail,
  channel: ChannelSummary,
  x: Float64Array,
  log: boolean,
  fit?: ElementFit,
  point?: number,
): { curves: Curve[]; error?: string } {
  const line = useBeamline();
  const { sum, error } = useSum(scan, channel);
  const taken = point !== undefined && point < (sum?.count ?? 0);
  const pixel = useLatest(
    async () => taken ? await readPoints(line.api, scan.scanid, channel.name, point, point + 1) : undefined,
    `${channel.name} ${point} ${taken}`,
  );
  const curves = useMemo(() => [
    { label: `Sum of ${sum?.count ?? 0}`, x, y: sum?.count ? sum.values : [] },
    ...pixel.value ? [{ label: "Picked", x, y: pixel.value, right: !log }] : [],
    ...fit && sum?.count ? [{ label: "Fit of the sum", x, y: fit.curve(sum.values), dashed: true }] : [],
  ], [sum, pixel.value, log, fit]);
  return { curves, error: error ?? pixel.error };
}

export function ElementsView({ scan }: { scan: ScanInDetail }): VNode {
  const [fast, slow] = mapAxesOf(scan)!;
  const detectors = scan.channels.filter(({ shape }) => shape.length === 1);
  const chosen = useKept("spectra", "");
  const channel = detectors.find(({ name }) => name === chosen.value) ?? detectors[0]!;
  const { x, unit, label } = useSpectrumAxis(scan, channel);
  const spans = useKept<(Span | null)[]>(`regions in ${unit}`, [null, null, null]);
  const active = useKept("region", 0);
  const mixed = useKept("regions mixed", false);
  const log = useKept("log sums", true);
  const picked = useSignal<number | undefined>(undefined);
  const fitting = useFitting(scan, channel, detectors);
  /** For each colour, the element that it shows in place of a region. */
  const symbols = useKept<(string | null)[]>("element colours", [null, null, null]);
  const shown = symbols.value.map((symbol) => symbol && fitting.elements.value.includes(symbol) ? symbol : null);
  const show = (symbol: string | null): unknown => symbols.value = shown.with(active.value, symbol);

  /** A new element takes the present colour, unless that has an element and another has nothing. */
  function showAdded(symbol: string): void {
    const free = shown.findIndex((other, primary) => !other && !spans.value[primary]);
    if (shown[active.value] && free < 0) return;
    if (shown[active.value]) active.value = free;
    show(symbol);
  }

  /** A region is made to end on channels, so that it says exactly what is summed. */
  function setSpan(span: Span): void {
    const channels = channelsWithin(x, Math.min(...span), Math.max(...span));
    if (!channels) throw new Error(`No channel lies there. They go from ${figure(x[0]!)} to ${figure(x.at(-1)!)}.`);
    spans.value = spans.value.with(active.value, channels.map((at) => Number(x[at]!.toFixed(9))) as Span);
    show(null);
  }
  const regions = spans.value.flatMap((span, primary) =>
    span && !shown[primary] && channelsWithin(x, ...span)
      ? {
        primary,
        span,
        label: `${figure(span[0], 5)}–${figure(span[1], 5)}${unit === "keV" ? " keV" : ""}`,
        source: { channel: channel.name, low: span[0], high: span[1], unit },
      }
      : []
  );
  const region = regions.find(({ primary }) => primary === active.value);
  const maps = shown.flatMap((symbol, primary): Wanted[] =>
    symbol && fitting.fit
      ? [{ primary, ...fitting.mapOf(symbol) }]
      : regions.filter((region) => region.primary === primary)
  );
  const wanted = mixed.value && maps.length > 1 ? maps : maps.filter(({ primary }) => primary === active.value);
  const { layers, error } = useLayers(scan, wanted);
  const layer = layers.find(({ primary }) => primary === active.value) ?? layers[0];
  const cell = useMarked(layer, picked.value);
  const spectra = useSpectra(
    scan,
    channel,
    x,
    log.value,
    fitting.fit,
    picked.value === undefined ? undefined : pointOf(layers[0], picked.value),
  );

  return (
    <>
      <div class="row wrap tools">
        {detectors.length > 1 && (
          <PickOne
            label="Detector"
            value={channel.name}
            choices={detectors.map(({ name }) => name)}
            onChoose={(name) => chosen.value = name}
          />
        )}
        <div class="segments" role="group" aria-label="Region">
          {PRIMARIES.map((tone, index) => (
            <Button
              key={tone}
              pressed={index === active.value}
              onClick={() => active.value = index}
            >
              <i class="swatch" style={{ background: `var(--${tone})` }} /> {capitalised(tone)}
            </Button>
          ))}
        </div>
        {fitting.elements.value.length > 0 && (
          <Choice
            label="Map of"
            value={shown[active.value] ?? REGION}
            choices={[...fitting.elements.value, REGION]}
            onChoose={(choice) => show(choice === REGION ? null : choice)}
          />
        )}
        {!shown[active.value] && (
          <>
            <Bounds key={`${active.value} ${region?.label}`} span={region?.span} unit={unit} onSpan={setSpan} />
            <Button disabled={!region} onClick={() => spans.value = spans.value.with(active.value, null)}>Clear</Button>
          </>
        )}
        <Check
          label="Colour picture"
          checked={mixed.value}
          disabled={maps.length < 2}
          onChange={(on) => mixed.value = on}
        />
        <Check label="Log spectrum" checked={log.value} onChange={(on) => log.value = on} />
      </div>
      <FitTools key={channel.name} scan={scan} fitting={fitting} onAdd={showAdded} />
      <Problem text={fitting.problem} />
      <LoadProblem text={error ?? spectra.error} />
      <div class="halves">
        <div role="group" aria-label="Spectrum">
          <Curves
            key={channel.name}
            name="spectrum"
            curves={spectra.curves}
            labels={[label, labelOf(channel), "picked point"]}
            log={log.value}
            bands={regions.map(({ span, primary }) => ({ span, tone: PRIMARIES[primary]! }))}
            onSpan={(span) => channelsWithin(x, ...span) && setSpan(span)}
          />
        </div>
        <div role="group" aria-label="Element map">
          {layer
            ? (
              <Heatmap
                layers={layers}
                labels={[labelOf(fast), labelOf(slow)]}
                marked={cell}
                onPick={picking(picked)}
                narrow
              />
            )
            : (
              <p class="empty">
                Add an element, or drag across a peak of the spectrum, and its map appears here. Drag with Shift to
                zoom.
              </p>
            )}
        </div>
      </div>
      {layer
        ? (
          <MapFindings
            scan={scan}
            of={layer.label}
            cell={cell}
            pending={layer.pending}
            onUnpick={picked.value === undefined ? undefined : () => picked.value = undefined}
          >
            <LayOver scan={scan} wanted={wanted} />
          </MapFindings>
        )
        : <div class="foot findings" />}
    </>
  );
}
