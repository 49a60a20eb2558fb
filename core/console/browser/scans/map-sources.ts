// What a curve or a map is made from.
import type { Layer } from "../plots/map-grid.ts";

/** A channel's points, or for each point the sum of a region of its spectrum, which the agent computes. */
export type Source = string | Region;

export interface Region {
  channel: string;
  low: number;
  high: number;
  unit: "keV" | "channel";
}

/** A layer that has yet to be fetched. */
export type Wanted = Omit<Layer, "grid"> & { source: Source };
