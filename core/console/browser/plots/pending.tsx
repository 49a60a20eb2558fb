// What a plot says while its numbers are not all there.
import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { Button } from "../parts.tsx";

export const LOADING = "Loading…";

/** Whatever a plot has fetched is asked for again when the epoch changes. */
export function LoadProblem({ text }: { text?: string }): VNode | null {
  const { epoch } = useBeamline();
  if (!text) return null;
  return (
    <div class="problem row" role="alert">
      <span class="grow">{text}</span>
      <Button onClick={() => epoch.value++}>Try again</Button>
    </div>
  );
}

/** In the place of a plot. */
export function Pending({ error, text = LOADING }: { error?: string; text?: string }): VNode {
  return error ? <LoadProblem text={error} /> : <p class="empty">{text}</p>;
}
