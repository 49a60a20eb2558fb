import { type ReadonlySignal, useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { useBeamline } from "../beamline.ts";
import { brief, figure, withUnit } from "../format.ts";
import { extentOf } from "../plots/numbers.ts";
import { Card, type CardProps, Stop, Target, useCommands } from "./card.tsx";
import { Changes } from "./change-list.tsx";
import { Settings } from "./settings.tsx";

const TREND_SECONDS = 120;

/** Each numeric signal's value at each of the last seconds, and NaN where it had none. */
export type Trends = ReadonlySignal<Map<string, number[]>>;

/** They go on while a card is folded away. */
export function useTrends(): Trends {
  const line = useBeamline();
  const trends = useSignal(new Map<string, number[]>());
  useEffect(() => {
    const timer = setInterval(() => {
      const signals = line.devices.value.filter(({ type }) => type === "signal");
      trends.value = new Map(signals.map(({ id, online, error, properties: { value } }) => {
        const believed = online && !error && line.connection.value === "up" && typeof value === "number";
        return [id, [...trends.value.get(id) ?? [], believed ? value : NaN].slice(-TREND_SECONDS)];
      }));
    }, 1000);
    return () => clearInterval(timer);
  }, []);
  return trends;
}

function Trend({ trends, id, unit }: { trends: Trends; id: string; unit?: string | null }): VNode {
  const values = trends.value.get(id) ?? [];
  const [low, high] = extentOf(values) ?? [0, 0];
  const path = values.map((value, index) => {
    const place = `${TREND_SECONDS - values.length + index} ${high > low ? (high - value) / (high - low) : 0.5}`;
    return Number.isFinite(value) ? `${Number.isFinite(values[index - 1]) ? "L" : "M"}${place}` : "";
  });
  const label = `The last two minutes: ${figure(low)} to ${withUnit(figure(high), unit)}`;
  return (
    <svg class="trend" role="img" viewBox={`0 -0.1 ${TREND_SECONDS} 1.2`} preserveAspectRatio="none">
      <title>{label}</title>
      <path d={path.join("")} />
    </svg>
  );
}

export function SignalCard({ trends, ...props }: CardProps & { trends: Trends }): VNode {
  const line = useBeamline();
  const { device } = props;
  const { id, name, properties: { value, unit, settable, alarm } } = device;
  const commands = useCommands(device);
  const numeric = typeof value === "number";
  const choices = device.properties.choices ?? (typeof value === "boolean" ? [false, true] : undefined);
  const setter = choices
    ? (
      <select
        class="grow"
        aria-label={`Set ${name} to`}
        value=""
        {...line.needsBaton()}
        onChange={({ currentTarget: menu }) => {
          const choice = choices[menu.selectedIndex - 1];
          menu.value = "";
          commands.send("set", () => choice);
        }}
      >
        <option value="">Set to…</option>
        {choices.map(String).map((choice) => <option key={choice} value={choice}>{choice}</option>)}
      </select>
    )
    : (
      <Target
        label={`Set ${name} to`}
        placeholder="Set to"
        onEnter={(typed) => commands.send("set", () => numeric ? commands.number(typed) : typed)}
      />
    );
  const reading = (
    <span class="position hint" title={brief(value)}>
      {brief(value ?? "–")} <small>{unit}</small>
    </span>
  );
  return (
    <Card {...props} commands={commands} reading={reading}>
      <div class="row controls">
        {numeric && <Trend trends={trends} id={id} unit={unit} />}
        {settable && setter}
        {settable && numeric && <Stop device={device} commands={commands} />}
        <Settings device={device} />
        <Changes device={device} />
      </div>
      {alarm && <p class="warning">{alarm}</p>}
    </Card>
  );
}
