import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { Button } from "../parts.tsx";
import type { Values } from "../wire.ts";

interface PresetsProps {
  form: string;
  presets: Record<string, Values>;
  /** What a new preset would hold. */
  values: Values;
  onChoose(values: Values): void;
  onReset(): void;
  onChange(): Promise<void>;
}

export function Presets({ form, presets, values, onChoose, onReset, onChange }: PresetsProps): VNode {
  const line = useBeamline();
  const last = useSignal("");
  const path = `/schema/preset/${form}`;
  function save(): void {
    const preset = prompt("Save these values as a preset named", last.value)?.trim();
    if (preset) {
      line.attempt(line.api.post(path, { preset, data: values }).then(onChange).then(() => last.value = preset));
    }
  }
  const remove = (): unknown =>
    confirm(`Remove the preset ${last.value}?`) &&
    line.attempt(line.api.call("DELETE", `${path}?preset=${encodeURIComponent(last.value)}`).then(onChange));
  return (
    <div class="row presets">
      <select
        aria-label="Preset"
        value=""
        onChange={({ currentTarget: { value } }) => onChoose(presets[last.value = value] ?? {})}
      >
        <option value="">{Object.keys(presets).length ? "Load a preset…" : "No presets"}</option>
        {Object.keys(presets).map((name) => <option key={name} value={name}>{name}</option>)}
      </select>
      <Button label="Save as a preset" onClick={save}>Save</Button>
      {Object.hasOwn(presets, last.value) && (
        <Button label={`Remove the preset ${last.value}`} onClick={remove}>×</Button>
      )}
      <Button title="Return to the defaults" onClick={onReset}>Reset</Button>
    </div>
  );
}
