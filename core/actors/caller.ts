import type { Origin } from "../people/access/origin.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import { coversDevice } from "../sandbox/narrow-grants.ts";
import type { LiveScan } from "../scan/live-scan.ts";
import type { RemoteFunction } from "../base/wire/codec.ts";
import type { Prepared } from "./prepared.ts";
import type { Run } from "./run.ts";

/** A plugin that asks for the agent's services, and on whose behalf. */
export interface Caller {
  /** The name of its folder. */
  plugin: string;
  spec: PluginSpec;
  origin: Origin;
  /** How often Stop had been pressed when a person asked for this, or -1 for what a component does on its own. */
  since: number;
  /** Aborts whatever it has asked for. */
  signal: AbortSignal;
  /** Throws unless it may move hardware and change the queue at this moment. */
  requireControl(): void;
  /** Set for an actor that is running, and for its clean-up. */
  run?: Run;
  /** Set for a component. It keeps this version of it loaded until the returned function is called. */
  hold?(): () => void;
  /** Takes what a component launches, in the place of the queue, for an edit or a sheet. It gives the uid. */
  divert?(prepared: Prepared): Promise<string>;
  /** Set inside a sequence, which is told of each scan. */
  onScan?(scan: LiveScan): void;
}

/** Makes the one function through which a caller reaches the agent. */
export type HostFor = (caller: Caller) => RemoteFunction;

export function isGranted(spec: Pick<PluginSpec, "permissions">, device: string): boolean {
  return spec.permissions.hardware.some((pattern) => coversDevice(pattern, device));
}
