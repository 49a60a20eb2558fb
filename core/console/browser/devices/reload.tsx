import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { messageOf } from "../../../base/errors.ts";
import { useBeamline } from "../beamline.ts";
import { useLatest } from "../latest.ts";
import { Button, Problem } from "../parts.tsx";

/** Says when hardware.yml or the suspend rules have edits that are not in force, and lets staff apply them. */
export function PendingEdits(): VNode | null {
  const line = useBeamline();
  const changes = line.pluginChanges.value;
  const state = useLatest(() => line.api.get<{ pending: string[] }>("/config/reload"), line, [
    line.epoch.value,
    changes,
  ]);
  // A refusal holds until the next edit.
  const refusal = useSignal<{ text: string; changes: number } | undefined>(undefined);
  const files = state.value?.pending ?? [];
  if (files.length === 0) return null;
  const apply = (): Promise<unknown> =>
    line.api.post("/config/reload").then(state.refresh, (error) => refusal.value = { text: messageOf(error), changes });
  return (
    <div class="card" role="status">
      <p class="warning">The edits of {files.join(" and ")} are not applied yet.</p>
      {line.user.value?.is_staff
        ? <Button onClick={apply}>Apply the edits</Button>
        : <p class="faint">Staff can apply them.</p>}
      <Problem text={refusal.value?.changes === changes ? refusal.value.text : undefined} />
    </div>
  );
}
