// A refusal that is shown for as long as its cause may hold.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { clock } from "./format.ts";
import type { Device } from "./wire.ts";

/** A refused try may itself hold the device for a moment, which is no change. */
const SETTLE_MS = 2000;

export interface ShownRefusal {
  shown: VNode | null;
  /** Resolves to whether the work has succeeded. */
  attempt(work: Promise<unknown>): Promise<boolean>;
}

/** What a refusal to change these devices mostly depends on. */
function situationOf(line: Beamline, devices: Device[]): string {
  const states = devices.map(({ online, locked, properties: { state, limits } }) => [online, locked, state, limits]);
  return JSON.stringify([states, line.hasBaton.value]);
}

/** It goes at the next attempt, and when the devices change. Other causes cannot be seen from here, so it has its time. */
export function useRefusal(devices: Device[]): ShownRefusal {
  const line = useBeamline();
  const last = useSignal<{ text: string; time: number; situation: string } | undefined>(undefined);
  const situation = situationOf(line, devices);
  const isOutdated = last.value !== undefined && last.value.situation !== situation;
  useEffect(() => {
    const timer = isOutdated ? setTimeout(() => last.value = undefined, SETTLE_MS) : undefined;
    return () => clearTimeout(timer);
  }, [isOutdated, last.value]);
  async function attempt(work: Promise<unknown>): Promise<boolean> {
    const refusalOf = (error: unknown) => ({ text: messageOf(error), time: Date.now() / 1000, situation });
    last.value = await work.then(() => undefined, refusalOf);
    return !last.value;
  }
  if (!last.value) return { shown: null, attempt };
  const shown = (
    <p class="problem" role="alert">
      <span>{last.value.text}</span> <time>({clock(last.value.time)})</time>
    </p>
  );
  return { shown, attempt };
}
