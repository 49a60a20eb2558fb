// A scan's spectra: their axis, and their sum.
import { useEffect, useMemo } from "preact/hooks";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { calibrationOf, energiesOf } from "../../../model/spectrum.ts";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import type { ScanInDetail } from "../wire.ts";
import type { Region } from "./map-sources.ts";

export interface SpectrumAxis {
  x: Float64Array;
  unit: Region["unit"];
  label: string;
}

export function useSpectrumAxis({ info }: ScanInDetail, { stream, shape }: ChannelSummary): SpectrumAxis {
  return useMemo(() => {
    const calibration = calibrationOf(info, stream);
    const x = energiesOf(shape[0]!, calibration);
    return calibration ? { x, unit: "keV", label: "energy (keV)" } : { x, unit: "channel", label: "channel" };
  }, [stream]);
}

interface Sum {
  count: number;
  values: Float64Array;
}

/** The agent adds up the points that are new, so each spectrum is read once, and none is sent. */
export function useSum(scan: ScanInDetail, { name, shape }: ChannelSummary): { sum?: Sum; error?: string } {
  const line = useBeamline();
  const held = useMemo((): Sum => ({ count: 0, values: new Float64Array(shape[0]!) }), [name]);
  async function load(): Promise<Sum & { grew: boolean }> {
    const query = new URLSearchParams({ channel: name, start: String(held.count) });
    const response = await line.api.fetch("GET", `/scans/data/sum/${scan.scanid}?${query}`);
    const more = new Float64Array(await response.arrayBuffer());
    const count = Number(response.headers.get("x-count"));
    held.count += count;
    held.values = held.values.map((value, channel) => value + more[channel]!);
    return { ...held, grew: count > 0 };
  }
  const points = line.pointsOf(scan);
  const { value: sum, error, refresh } = useLatest(load, name, [points, scan.status, line.epoch.value]);
  useEffect(() => void (sum?.grew && sum.count < points && refresh()), [sum]);
  return { sum, error };
}
