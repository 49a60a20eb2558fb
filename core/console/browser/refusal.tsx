// A refusal that is shown for as long as its cause may hold.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";
import { type Beamline, useBeamline } from "./beamline.ts";
import { clock } from "./format.ts";
import type { Device } from "./wire.ts";

export interface ShownRefusal {
  shown: VNode | null;
  /** Resolves to whether the work has succeeded. */
  attempt(work: Promise<unknown>): Promise<boolean>;
}

/** What a refusal to change these devices mostly depends on. */
function situationOf(line: Beamline, devices: Device[]): string {
  const states = devices.map(({ online, locked, properties: { state, limits } }) => [online, locked, state, limits]);
  return JSON.stringify([states, line.hasBaton.value, line.connection.value]);
}

/** It goes at the next attempt, and when the devices change. Other causes cannot be seen from here, so it has its time. */
export function useRefusal(devices: Device[]): ShownRefusal {
  const last = useSignal<{ text: string; time: number } | undefined>(undefined);
  useEffect(() => void (last.value = undefined), [situationOf(useBeamline(), devices)]);
  async function attempt(work: Promise<unknown>): Promise<boolean> {
    last.value = await work.then(() => undefined, (error) => ({ text: messageOf(error), time: Date.now() / 1000 }));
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
