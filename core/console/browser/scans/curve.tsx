import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { useBeamline } from "../beamline.ts";
import { figure, labelOf, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Check, Choice, Problem, toggled } from "../parts.tsx";
import { type Curve, Curves } from "../plots/curves.tsx";
import { type Peak, peakOf } from "../../../model/curve.ts";
import { indices } from "../plots/numbers.ts";
import type { Scan, ScanInDetail } from "../wire.ts";
import { useColumns } from "./columns.ts";

const POINT = "point number";

const isClock = ({ stream }: ChannelSummary): boolean => stream.startsWith("timer:");

/** What a scan has measured, with what it asks to have plotted first, and never the clock unless there is nothing else. */
export function signalsOf({ channels, info }: ScanInDetail): ChannelSummary[] {
  const rank = ({ stream }: ChannelSummary): number => Number(!info.display_extra?.plotselect?.includes(stream));
  const scalars = channels.filter(({ shape }) => shape.length === 0);
  const measured = scalars.filter((channel) => !channel.axis && !isClock(channel));
  return measured.length ? measured.sort((a, b) => rank(a) - rank(b)) : scalars;
}

export function PeakFacts(
  { peak: { kind, at, value, half }, x, y }: { peak: Peak; x?: ChannelSummary; y: string },
): VNode {
  const line = useBeamline();
  const motor = line.hardware.value?.rows.find(({ id, type }) => type === "motor" && id === x?.name)?.id;
  const centre = half && (half.span[0] + half.span[1]) / 2;
  const length = (value: number): string => withUnit(Number.isInteger(value) ? String(value) : figure(value), x?.unit);
  const mover = (to: string, position: number): VNode => (
    <Button
      {...line.needsBaton()}
      onClick={() => line.attempt(line.move({ [motor!]: position }))}
    >
      Move {motor} to {to}
    </Button>
  );
  return (
    <>
      <dl class="facts">
        <div>
          <dt>{kind === "peak" ? "Peak" : "Dip"} of {y}</dt>
          <dd>{figure(value, 5)} at {length(at)}</dd>
        </div>
        {half && (
          <>
            <div>
              <dt>FWHM</dt>
              <dd>{withUnit(figure(half.span[1] - half.span[0], 4), x?.unit)}</dd>
            </div>
            <div>
              <dt>Centre</dt>
              <dd>{length(centre!)}</dd>
            </div>
          </>
        )}
      </dl>
      <span class="end" />
      {motor && mover(kind, at)}
      {motor && centre !== undefined && mover("centre", centre)}
    </>
  );
}

export function CurveView({ scan, overlays }: { scan: ScanInDetail; overlays: Scan[] }): VNode {
  const scalars = scan.channels.filter(({ shape }) => shape.length === 0);
  const named = (name?: string): ChannelSummary | undefined => scalars.find((channel) => channel.name === name);
  const signals = signalsOf(scan).map(({ name }) => name);
  const [chosenX, chosenYs, log] = [useSignal(""), useKept<string[]>("curves", []), useKept("log curves", false)];
  const axis = scalars.find((channel) => channel.axis && !isClock(channel)) ?? named("elapsed_time");
  const x = chosenX.value ? named(chosenX.value) : axis;
  const known = chosenYs.value.filter((name) => signals.includes(name));
  const ys = known.length ? known : signals.slice(0, 1);

  const has = ({ channels }: Scan, name: string): boolean =>
    channels.some((channel) => channel.name === name && !channel.shape.length);
  const lines = [scan, ...overlays].flatMap((of) =>
    ys.filter((y) => has(of, y) && (!x || has(of, x.name))).map((y): [Scan, string] => [of, y])
  );
  const lacking = overlays.filter((overlay) => !lines.some(([of]) => of === overlay));
  const { get, error } = useColumns([...lines, ...x ? lines.map(([of]): [Scan, string] => [of, x.name]) : []]);
  const curves = useMemo(() =>
    lines.map(([of, y]): Curve => ({
      label: overlays.length ? `${y} of scan ${parseInt(of.entry)}` : y,
      x: x ? get(of, x.name) : indices(get(of, y).length),
      y: get(of, y),
    })), [get, x?.name, lines.map(([{ scanid }, y]) => [scanid, y]).join()]);
  const peak = useMemo(() => curves[0] && peakOf(curves[0].x, curves[0].y), [curves]);
  const { start, stop } = scan.info.channels?.[x?.stream ?? ""] ?? {};

  return (
    <>
      <div class="row wrap tools">
        <Choice
          label="x"
          value={x?.name ?? POINT}
          choices={[...scalars.map(({ name }) => name), POINT]}
          onChoose={(name) => chosenX.value = name}
        />
        <div class="chips" role="group" aria-label="y">
          <span class="faint">y</span>
          {signals.map((name) => (
            <Button
              key={name}
              pressed={ys.includes(name)}
              onClick={() => chosenYs.value = toggled(ys, name)}
            >
              {name}
            </Button>
          ))}
        </div>
        <Check label="Log" checked={log.value} onChange={(on) => log.value = on} />
        {lacking.length > 0 && (
          <span class="warning">
            Scan {lacking.map(({ entry }) => parseInt(entry)).join(", ")} lacks these channels.
          </span>
        )}
      </div>
      <Problem text={error} />
      <Curves
        key={x?.name}
        curves={curves}
        labels={[x ? labelOf(x) : POINT, ys.map((name) => labelOf(named(name)!)).join(", ")]}
        log={log.value}
        planned={start === undefined || stop === undefined ? undefined : [start, stop]}
        peak={peak}
      />
      <div class="foot row wrap findings">{peak && <PeakFacts peak={peak} x={x} y={ys[0]!} />}</div>
    </>
  );
}
