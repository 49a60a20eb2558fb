// The points of scans, fetched as bytes, and each only once.
import { useEffect, useMemo } from "preact/hooks";
import { type Dtype, viewAs } from "../../../model/dtype.ts";
import type { Api } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import type { Numbers } from "../plots/numbers.ts";
import { LOADING } from "../plots/pending.tsx";
import type { Scan } from "../wire.ts";
import type { Source } from "./map-sources.ts";

/** A browser's tab has room for a few channels of this length. */
export const MAX_POINTS = 10_000_000;

/** Drawing takes longer as a scan grows, so its new points are fetched less often: five times a second at a million points. */
const PAUSE_MS_PER_POINT = 1e-4;

const NONE = new Float64Array(0);

/** As many of the points from `start` to `stop` as the agent gives at once, as one flat array. */
export async function readPoints(
  api: Api,
  scanid: number,
  source: Source,
  start: number,
  stop: number,
): Promise<Numbers> {
  const route = typeof source === "string" ? "binary" : "elements" in source ? "elements" : "region";
  const terms = Object.entries({ ...typeof source === "string" ? { channel: source } : source, start, stop });
  const query = new URLSearchParams(terms.flatMap(([key, term]) => term === undefined ? [] : [[key, `${term}`]]));
  return await numbersIn(await api.fetch("GET", `/scans/data/${route}/${scanid}?${query}`));
}

export async function numbersIn(response: Response): Promise<Numbers> {
  const values = viewAs(response.headers.get("x-dtype") as Dtype, new Uint8Array(await response.arrayBuffer()));
  return values instanceof BigInt64Array || values instanceof BigUint64Array
    ? Float64Array.from(values, Number)
    : values;
}

class Column {
  #room = new Float64Array(0);
  #length = 0;
  /** Whether its last read brought points, and not yet all. */
  behind = false;

  constructor(private readonly scanid: number, private readonly source: Source) {}

  /** One read at a time, so that a long map fills in as it is computed, and can be given up. */
  async towards(api: Api, points: number): Promise<Float64Array> {
    const wasBehind = this.behind;
    this.behind = false;
    if (this.#length < points) {
      if (!wasBehind) await new Promise((resolve) => setTimeout(resolve, this.#length * PAUSE_MS_PER_POINT));
      const more = await readPoints(api, this.scanid, this.source, this.#length, points);
      if (points > this.#room.length) {
        const larger = new Float64Array(Math.max(points, 2 * this.#room.length));
        larger.set(this.#room);
        this.#room = larger;
      }
      this.#room.set(more, this.#length);
      this.#length += more.length;
      // A channel may have a pace of its own, and fewer points than its scan.
      this.behind = more.length > 0 && this.#length < points;
    }
    return this.#room.subarray(0, this.#length);
  }
}

export interface Columns {
  /** It is a new function whenever there are new points. */
  get(scan: Scan, source: Source): Numbers;
  error?: string;
  /** What to say in the place of any finding, while the points are not all there. */
  pending?: string;
}

const keyOf = ({ scanid }: Scan, source: Source): string => JSON.stringify([scanid, source]);

/** Keeps these columns of single numbers up to date, and forgets those that are no longer wanted. */
export function useColumns(wanted: [Scan, Source][]): Columns {
  const line = useBeamline();
  const columns = useMemo(() => new Map<string, Column>(), []);
  const points = new Map(
    wanted.map((
      [scan, source],
    ) => [keyOf(scan, source), { scan, source, count: Math.min(MAX_POINTS, line.pointsOf(scan)) }]),
  );
  async function load(): Promise<Map<string, { values: Numbers; isWhole: boolean }>> {
    for (const key of columns.keys()) if (!points.has(key)) columns.delete(key);
    const reads = [...points].map(async ([key, { scan, source, count }]) => {
      if (!columns.has(key)) columns.set(key, new Column(scan.scanid, source));
      const column = columns.get(key)!;
      const values = await column.towards(line.api, count);
      return [key, { values, isWhole: scan.status !== "RUNNING" && !column.behind }] as const;
    });
    // No read may still be under way when the next one of its column starts.
    await Promise.allSettled(reads);
    return new Map(await Promise.all(reads));
  }
  const state = [...points].map(([key, { scan, count }]) => [key, count, scan.status]).join();
  const { value, error, refresh } = useLatest(load, undefined, [state, line.epoch.value]);
  useEffect(() => void ([...columns.values()].some(({ behind }) => behind) && refresh()), [value]);
  const get = useMemo(() => (scan: Scan, source: Source): Numbers => value?.get(keyOf(scan, source))?.values ?? NONE, [
    value,
  ]);
  const isLoaded = [...points].every(([key, { scan }]) =>
    scan.status === "RUNNING" ? value?.has(key) : value?.get(key)?.isWhole
  );
  const isEmpty = ![...value?.values() ?? []].some(({ values }) => values.length);
  return { get, error, pending: error ? "Not loaded" : !isLoaded ? LOADING : isEmpty ? "No points" : undefined };
}
