import type { SignalDriver } from "gimlet";
import type { Pulses } from "./pulses.ts";
import type { Pose } from "./sample.ts";
import type { Stage } from "./stage.ts";

export const AXES = ["x", "y", "z", "rotation", "bragg", "top", "bottom"] as const;
export type Axis = typeof AXES[number];

const FULL_RING_MA = 200;
/** hc / 2d of silicon (111). */
const SILICON_EV = 1977.04;
const BEAM_SIGMA_MM = 0.25;
/** What a filter lets through, unless its name is "open". */
const FILTERED = 0.15;
const KEPT_BLOCKS = 3;

/** What the detectors see. `flux` is 1 for the whole beam. */
export interface View extends Pose {
  flux: number;
  energy: number;
}

/** The share of the beam below a height. A logistic curve stands in for the error function. */
const below = (height: number): number => 1 / (1 + Math.exp(-1.702 * height / BEAM_SIGMA_MM));

/** What the devices of one simulator share. It outlives their connections. */
export class Beamline {
  readonly stages = new Map<string, { stage: Stage; axis?: Axis }>();
  readonly signals = new Map<string, SignalDriver>();
  readonly openShutters = new Set<string>();
  /** Each camera's last view and its frames. They are kept here, since a camera is connected anew for each scan. */
  readonly stills = new Map<string, { view: string; grainy: Uint16Array[] }>();
  /** Those of the trigger box's latest line, once it fires. */
  pulses?: Promise<Pulses>;
  /** Counts the orders to close a shutter. */
  closings = 0;
  ring = FULL_RING_MA;
  filter = "open";

  /** The last views that were asked for. Detectors with one trigger all ask for the same. */
  #views = new Map<string, View[]>();

  viewsAt(times: Float64Array): View[] {
    const key = `${times[0]} ${times.at(-1)}`;
    if (!this.#views.has(key)) this.#views.set(key, Array.from(times, (time) => this.view(time)));
    if (this.#views.size > KEPT_BLOCKS) this.#views.delete(this.#views.keys().next().value!);
    return this.#views.get(key)!;
  }

  /** Now, or at a time of `performance.now()`. */
  view(time?: number): View {
    const at: Partial<Record<Axis, number>> = {};
    for (const { stage, axis } of this.stages.values()) if (axis) at[axis] = (at[axis] ?? 0) + stage.positionAt(time);
    const { x = 0, y = 0, z = 0, rotation = 0, bragg = 16, top = Infinity, bottom = -Infinity } = at;
    const passed = Math.max(0, below(top) - below(bottom)) * (this.filter === "open" ? 1 : FILTERED);
    const energy = SILICON_EV / Math.sin(bragg * Math.PI / 180);
    return { x, y, z, rotation, energy, flux: passed * Math.max(0, this.ring) / FULL_RING_MA };
  }
}
