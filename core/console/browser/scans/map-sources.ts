// What a curve or a map is made from.
import type { Layer } from "../plots/map-grid.ts";

/** A channel's points, or what the agent computes from each point's spectrum. */
export type Source = string | Region | FittedElement;

/** The area of the element `only`, in a fit of all `elements`. */
export interface FittedElement {
  channel: string[];
  elements: string[];
  only: string;
  live_time?: string;
  i0?: string;
  calibration?: number[];
  resolution?: number;
  energy?: number;
}

export interface Region {
  channel: string;
  low: number;
  high: number;
  unit: "keV" | "channel";
}

/** A layer that has yet to be fetched. */
export type Wanted = Omit<Layer, "grid"> & { source: Source };
