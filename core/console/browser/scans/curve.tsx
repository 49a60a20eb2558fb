import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { analyseCurve, peakOf } from "../../../model/curve.ts";
import { fitAt, fitCurve } from "../../../model/curve-fit.ts";
import type { Fit, Shape } from "../../../model/curve-points.ts";
import { MONITOR_PREFIX } from "../../../model/scan.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { labelOf, scanName } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Check, Choice, Menu } from "../parts.tsx";
import { PickMany, PickOne } from "../picker.tsx";
import { type Curve, Curves } from "../plots/curves.tsx";
import { divided, type Logarithm, LOGARITHMS, slopeOf } from "../plots/fit.ts";
import { extentOf, indices } from "../plots/numbers.ts";
import { LoadProblem } from "../plots/pending.tsx";
import type { Scan, ScanInDetail } from "../wire.ts";
import { useColumns } from "./columns.ts";
import { CurveMoves, inNumbersOf } from "./curve-moves.tsx";
import { CurveFindings, type Findings, ofFit, ofPeak, ofPick } from "./findings.tsx";
import { lostPlaces } from "./move.tsx";

/** The edge and the centre of mass take a copy of the points, at each redraw. */
const MAX_ANALYSED_POINTS = 100_000;

// No channel has a space in its name.
const POINT = "point number";
const NONE = "no channel";
const FIT_POINTS = 400;

/** A monitor's values belong to no point. */
const isScalar = ({ shape, stream }: ChannelSummary): boolean =>
  shape.length === 0 && !stream.startsWith(MONITOR_PREFIX);
const isClock = ({ stream }: ChannelSummary): boolean => stream.startsWith("timer:");

/** What a scan has measured, with what it asks to have plotted first, and never the clock unless there is nothing else. */
export function signalsOf({ channels, info }: ScanInDetail): ChannelSummary[] {
  const isStatistic = (name: string): boolean =>
    channels.some((array) => array.shape.length > 0 && name.startsWith(`${array.name}_`));
  const rank = ({ stream, name }: ChannelSummary): number =>
    info.display_extra?.plotselect?.includes(stream) ? 0 : isStatistic(name) ? 2 : 1;
  const scalars = channels.filter(isScalar);
  const measured = scalars.filter((channel) => !channel.axis && !isClock(channel));
  return measured.length ? measured.sort((a, b) => rank(a) - rank(b)) : scalars;
}

function curveOfFit(fit: Fit, { x: measured }: Curve): Curve {
  const [low, high] = extentOf(measured)!;
  const x = indices(FIT_POINTS + 1).map((index) => low + (high - low) * index / FIT_POINTS);
  return { label: "fit", x, y: x.map((at) => fitAt(fit, at)), dashed: true };
}

export function CurveView({ scan, overlays }: { scan: ScanInDetail; overlays: ScanInDetail[] }): VNode {
  const scalars = scan.channels.filter(isScalar);
  const named = (name?: string): ChannelSummary | undefined => scalars.find((channel) => channel.name === name);
  const signals = signalsOf(scan).map(({ name }) => name);
  const chosenX = useKept(`x@${scan.scanid}`, "");
  const picked = useSignal<number | undefined>(undefined);
  const chosenYs = useKept<string[]>("curves", []);
  const log = useKept("log curves", false);
  const chosenMonitor = useKept("monitor", NONE);
  const logarithm = useKept<Logarithm>("logarithm", "none");
  const chosenRight = useKept("right axis", NONE);
  const derivative = useKept("derivative", false);
  const shape = useKept<Shape | "none">(`fit@${scan.scanid}`, "none");

  const axis = scalars.find((channel) => channel.axis && !isClock(channel)) ?? named("elapsed_time");
  const x = chosenX.value ? named(chosenX.value) : axis;
  const known = chosenYs.value.filter((name) => signals.includes(name));
  const ys = known.length ? known : signals.slice(0, 1);
  const monitor = named(chosenMonitor.value)?.name;
  const right = named(chosenRight.value);
  /** What is plotted of a channel on the left axis. The right one shows its channel as it was measured. */
  function formula(name: string): string {
    const ratio = monitor ? LOGARITHMS[logarithm.value].text(`${name} / ${monitor}`) : name;
    return derivative.value ? `d(${ratio})/d(${x?.name ?? "point"})` : ratio;
  }

  const needed = (y: string): string[] => [y, x?.name, monitor].filter((name) => name !== undefined);
  const has = ({ channels }: Scan, y: string): boolean =>
    needed(y).every((name) => channels.some((channel) => channel.name === name && !channel.shape.length));
  const lines = [
    ...[scan, ...overlays].flatMap((of) => ys.filter((y) => has(of, y)).map((y) => ({ of, y, right: false }))),
    ...right ? [{ of: scan, y: right.name, right: true }] : [],
  ];
  const lacking = overlays.filter((overlay) => !lines.some(({ of }) => of === overlay));
  const nameOf = (of: Scan): string =>
    overlays.every(({ filename }) => filename === scan.filename) ? `scan ${parseInt(of.entry)}` : scanName(of);
  const { get, error, pending } = useColumns(
    lines.flatMap(({ of, y }) => needed(y).map((name): [Scan, string] => [of, name])),
  );
  const renumberings = JSON.stringify([scan, ...overlays].map(({ renumbered }) => x && renumbered[x.name]));
  const measured = useMemo(() =>
    lines.map(({ of, y: name, right }): Curve => {
      const label = (right ? name : formula(name)) + (overlays.length ? ` of ${nameOf(of)}` : "");
      const along = x ? inNumbersOf(scan, of, x.name, get(of, x.name)) : indices(get(of, name).length);
      const y = monitor && !right ? divided(get(of, name), get(of, monitor), logarithm.value) : get(of, name);
      return { label, right, x: along, y: derivative.value && !right ? slopeOf(along, y) : y };
    }), [
    get,
    renumberings,
    x?.name,
    overlays.length,
    lines.map(({ of, y, right }) => [of.scanid, formula(y), right]).join(),
  ]);

  const { curves, peak, findings } = useMemo(() => {
    const first = measured[0]!;
    if (shape.value === "none") {
      const peak = peakOf(first.x, first.y);
      const more = first.y.length <= MAX_ANALYSED_POINTS ? analyseCurve(first.x, first.y) : undefined;
      return { curves: measured, peak, findings: ofPeak(peak, formula(ys[0]!), x?.unit, more) };
    }
    const fit = fitCurve(shape.value, first.x, first.y);
    const findings = ofFit(fit, shape.value, formula(ys[0]!), x?.unit);
    return { curves: fit ? [...measured, curveOfFit(fit, first)] : measured, findings };
  }, [measured, shape.value]);
  const unready: Findings | undefined = pending ? { facts: [[formula(ys[0]!), pending]], places: [] } : undefined;
  const said = unready ?? (picked.value === undefined ? findings : ofPick(picked.value, x?.unit));
  const shifted = overlays.filter((of) =>
    x && JSON.stringify(of.renumbered[x.name]) !== JSON.stringify(scan.renumbered[x.name])
  );
  const { start, stop } = scan.info.channels?.[x?.stream ?? ""] ?? {};
  const all = scalars.map(({ name }) => name);
  const yLabel = ys.map((name) => formula(name) === name ? labelOf(named(name)!) : formula(name)).join(", ");

  return (
    <>
      <div class="row tools top-aligned">
        <PickOne
          label="x"
          value={x?.name ?? POINT}
          choices={[...all, POINT]}
          onChoose={(name) => (chosenX.value = name, picked.value = undefined)}
        />
        <span class="inline">y</span>
        <PickMany label="y" chosen={ys} choices={signals} onChange={(names) => chosenYs.value = names} />
        <span class="end" />
        <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />
        <Menu label="Analyse">
          <PickOne
            label="Divide by"
            value={monitor ?? NONE}
            choices={[NONE, ...all]}
            onChoose={(name) => chosenMonitor.value = name}
          />
          {monitor && (
            <Choice
              label="Logarithm"
              value={logarithm.value}
              choices={["none", "ln", "−ln"]}
              onChoose={(choice) => logarithm.value = choice}
            />
          )}
          <Check label="Derivative" checked={derivative.value} onChange={(on) => derivative.value = on} />
          <PickOne
            label="Right axis"
            value={right?.name ?? NONE}
            choices={[NONE, ...all]}
            onChoose={(name) => chosenRight.value = name}
          />
          <Choice
            label="Fit"
            value={shape.value}
            choices={["none", "Gaussian", "edge"]}
            onChoose={(choice) => shape.value = choice}
          />
        </Menu>
      </div>
      {lacking.length > 0 && <p class="warning tools">These channels are not in {lacking.map(nameOf).join(", ")}.</p>}
      {shifted.length > 0 && (
        <p class="warning tools">
          {x!.name} had other numbers in {shifted.map(nameOf).join(", ")}.{" "}
          {[scan, ...shifted].some((of) => lostPlaces(of, [x!.name]))
            ? "They cannot be converted."
            : "They are converted to this scan's."}
        </p>
      )}
      <LoadProblem text={error} />
      <Curves
        key={x?.name}
        name="curves"
        curves={curves}
        labels={[x ? labelOf(x) : POINT, yLabel, right && labelOf(right)]}
        log={log.value}
        planned={start === undefined || stop === undefined ? undefined : [start, stop]}
        pending={pending}
        peak={pending ? undefined : peak}
        picked={picked.value}
        onPick={(at) => picked.value = at}
      />
      <CurveFindings findings={said}>
        {picked.value !== undefined && <Button onClick={() => picked.value = undefined}>Drop the pick</Button>}
        {x && <CurveMoves scan={scan} axis={x.name} places={said.places} />}
      </CurveFindings>
    </>
  );
}
