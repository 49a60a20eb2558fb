// The points of scans, fetched as bytes, and each only once.
import { useMemo } from "preact/hooks";
import { type Dtype, viewAs } from "../../../model/dtype.ts";
import type { Api } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import type { Numbers } from "../plots/numbers.ts";
import type { Scan } from "../wire.ts";

/** A browser's tab has room for a few channels of this length. */
export const MAX_POINTS = 10_000_000;

/** Drawing takes longer as a scan grows, so its news is fetched less often: five times a second at a million points. */
const PAUSE_MS_PER_POINT = 1e-4;

const NONE = new Float64Array(0);

/** As many of the points from `start` to `stop` as the agent gives at once, as one flat array. */
export async function readPoints(
  api: Api,
  scanid: number,
  channel: string,
  start: number,
  stop: number,
): Promise<Numbers> {
  const query = new URLSearchParams({ channel, start: String(start), stop: String(stop) });
  const response = await api.fetch("GET", `/scans/data/binary/${scanid}?${query}`);
  const values = viewAs(response.headers.get("x-dtype") as Dtype, new Uint8Array(await response.arrayBuffer()));
  return values instanceof BigInt64Array || values instanceof BigUint64Array
    ? Float64Array.from(values, Number)
    : values;
}

class Column {
  #room = new Float64Array(0);
  #length = 0;

  constructor(private readonly scanid: number, private readonly channel: string) {}

  async upTo(api: Api, points: number): Promise<Float64Array> {
    if (this.#length < points) await new Promise((resolve) => setTimeout(resolve, this.#length * PAUSE_MS_PER_POINT));
    while (this.#length < points) {
      const more = await readPoints(api, this.scanid, this.channel, this.#length, points);
      // A channel may have a pace of its own, and fewer points than its scan.
      if (more.length === 0) break;
      if (points > this.#room.length) {
        const larger = new Float64Array(Math.max(points, 2 * this.#room.length));
        larger.set(this.#room);
        this.#room = larger;
      }
      this.#room.set(more, this.#length);
      this.#length += more.length;
    }
    return this.#room.subarray(0, this.#length);
  }
}

export interface Columns {
  /** It is a new function whenever there are new points. */
  get(scan: Scan, channel: string): Numbers;
  error?: string;
}

const keyOf = ({ scanid }: Scan, channel: string): string => `${scanid} ${channel}`;

/** Keeps these single-number channels up to date, and forgets those that are no longer wanted. */
export function useColumns(wanted: [Scan, string][]): Columns {
  const line = useBeamline();
  const columns = useMemo(() => new Map<string, Column>(), []);
  const points = new Map(
    wanted.map((
      [scan, channel],
    ) => [keyOf(scan, channel), { scan, channel, count: Math.min(MAX_POINTS, line.pointsOf(scan)) }]),
  );
  async function load(): Promise<Map<string, Numbers>> {
    for (const key of columns.keys()) if (!points.has(key)) columns.delete(key);
    const reads = [...points].map(async ([key, { scan, channel, count }]) => {
      if (!columns.has(key)) columns.set(key, new Column(scan.scanid, channel));
      return [key, await columns.get(key)!.upTo(line.api, count)] as const;
    });
    // No read may still be under way when the next one of its column starts.
    await Promise.allSettled(reads);
    return new Map(await Promise.all(reads));
  }
  const state = [...points].map(([key, { scan, count }]) => [key, count, scan.status]).join();
  const { value, error } = useLatest(load, undefined, [state, line.epoch.value]);
  const get = useMemo(() => (scan: Scan, channel: string): Numbers => value?.get(keyOf(scan, channel)) ?? NONE, [
    value,
  ]);
  return { get, error };
}
