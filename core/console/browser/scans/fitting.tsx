// The elements that are fitted for a map, and what the fit is told of the detector and the beam.
import type { Signal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { messageOf, withContext } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import { ElementFit, USUAL_RESOLUTION } from "../../../model/fluorescence/element-fit.ts";
import { elementNames } from "../../../model/fluorescence/line-families.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { calibrationOf, liveTimeOf, resolutionOf } from "../../../model/spectrum.ts";
import { useKept } from "../kept.ts";
import { Check } from "../parts.tsx";
import { PickMany, PickOne } from "../picker.tsx";
import type { ScanInDetail } from "../wire.ts";
import { signalsOf } from "./curve.tsx";
import type { Wanted } from "./map-sources.ts";

const NONE = "none";
const FIELDS = { offset: "Offset", gain: "Gain", resolution: "Resolution", energy: "Beam" };
type Field = keyof typeof FIELDS;

/** The numbers are as they were typed, in keV. */
type Choices = Partial<Record<Field | "liveTime" | "i0", string>> & { summed?: boolean };

interface Fitting {
  elements: Signal<string[]>;
  choices: Signal<Choices>;
  /** What holds for a field that is left empty. */
  defaults: Partial<Record<Field, number>>;
  hasLiveTime: boolean;
  canSum: boolean;
  /** That of the chosen detector. The agent prepares the same one for the maps. */
  fit?: ElementFit;
  problem?: string;
  mapOf(symbol: string): Wanted;
}

function typedNumbers(choices: Choices): Partial<Record<Field, number>> {
  const typed = (Object.keys(FIELDS) as Field[]).filter((field) => choices[field]?.trim());
  return Object.fromEntries(typed.map((field) => {
    try {
      return [field, readNumber(choices[field]!, "keV")];
    } catch (error) {
      throw withContext(FIELDS[field], error);
    }
  }));
}

export function useFitting(scan: ScanInDetail, channel: ChannelSummary, detectors: ChannelSummary[]): Fitting {
  const elements = useKept<string[]>("elements", []);
  const choices = useKept<Choices>(`fit of ${channel.name}`, {});
  const own = calibrationOf(scan.info, channel.stream);
  const defaults = {
    offset: own?.[0] ?? 0,
    gain: own?.[1],
    resolution: resolutionOf(scan.info, channel.stream) ?? USUAL_RESOLUTION,
  };
  const { fit, settings, problem } = useMemo(() => {
    if (elements.value.length === 0) return {};
    try {
      const typed = typedNumbers(choices.value);
      const { offset, gain, resolution, energy } = { ...defaults, ...typed };
      if (gain === undefined) return { problem: `${channel.name} has no calibration. Type its offset and its gain.` };
      const calibration = [offset, gain, own?.[2] ?? 0];
      const fit = new ElementFit(channel.shape[0]!, { elements: elements.value, calibration, resolution, energy });
      // What is not typed is left to the agent, which knows it for each detector of a sum.
      const isTyped = "offset" in typed || "gain" in typed;
      return { fit, settings: { ...isTyped && { calibration }, resolution: typed.resolution, energy } };
    } catch (error) {
      return { problem: messageOf(error) };
    }
  }, [elements.value, choices.value, scan.scanid, channel.name]);

  const inScan = (name?: string): string | undefined => signalsOf(scan).find((one) => one.name === name)?.name;
  const ownLiveTime = liveTimeOf(scan.channels, channel)?.name;
  const summed = choices.value.summed ? detectors.map(({ name }) => name) : [channel.name];
  const liveTime = ownLiveTime || summed.length > 1 ? undefined : inScan(choices.value.liveTime);
  const i0 = inScan(choices.value.i0);
  const unit = `counts${ownLiveTime ?? liveTime ? "/s" : ""}${i0 ? ` per ${i0}` : ""}`;
  const source = { channel: summed, elements: elements.value, live_time: liveTime, i0, ...settings };
  return {
    elements,
    choices,
    defaults,
    hasLiveTime: ownLiveTime !== undefined,
    canSum: detectors.length > 1,
    fit,
    problem,
    mapOf: (only) => ({ label: `${only} (${unit})`, source: { ...source, only } }),
  };
}

interface FitToolsProps {
  scan: ScanInDetail;
  fitting: Fitting;
  onAdd(symbol: string): void;
}

export function FitTools({ scan, fitting, onAdd }: FitToolsProps): VNode {
  const { elements, choices, defaults, hasLiveTime, canSum } = fitting;
  const names = useMemo(elementNames, []);
  const counters = [NONE, ...signalsOf(scan).map(({ name }) => name)];
  const choose = (change: Choices): unknown => choices.value = { ...choices.value, ...change };
  const counter = (label: string, key: "liveTime" | "i0"): VNode => (
    <PickOne
      label={label}
      value={counters.find((name) => name === choices.value[key]) ?? NONE}
      choices={counters}
      onChoose={(name) => choose({ [key]: name })}
    />
  );
  function setElements(chosen: string[]): void {
    const added = chosen.find((symbol) => !elements.value.includes(symbol));
    elements.value = chosen;
    if (added) onAdd(added);
  }
  return (
    <div class="row wrap tools">
      <span class="inline">
        Fit <PickMany label="Fitted elements" chosen={elements.value} choices={names} onChange={setElements} />
      </span>
      {elements.value.length > 0 && (
        <>
          {counter("I0", "i0")}
          {!hasLiveTime && !choices.value.summed && counter("Live time", "liveTime")}
          {canSum && (
            <Check
              label="Sum all detectors"
              checked={!!choices.value.summed}
              onChange={(summed) => choose({ summed })}
            />
          )}
          {(Object.entries(FIELDS) as [Field, string][]).map(([field, label]) => (
            <label key={field} class="inline">
              {label}
              <input
                class="short"
                aria-label={`${label} (keV)`}
                placeholder={String(defaults[field] ?? "")}
                autocomplete="off"
                defaultValue={choices.value[field]}
                onChange={({ currentTarget }) => choose({ [field]: currentTarget.value })}
              />
            </label>
          ))}
          <span class="faint">keV</span>
        </>
      )}
    </div>
  );
}
