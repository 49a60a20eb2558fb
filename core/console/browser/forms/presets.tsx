import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { messageOf } from "../../../base/errors.ts";
import { Refusal } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { Button, Problem } from "../parts.tsx";
import type { Values } from "../wire.ts";

interface PresetsProps {
  form: string;
  presets: Record<string, Values>;
  /** What a new preset would hold. Undefined while a field cannot be read. */
  values?: Values;
  onChoose(values: Values): void;
  onReset(): void;
  onChange(): Promise<void>;
}

export function Presets({ form, presets, values, onChoose, onReset, onChange }: PresetsProps): VNode {
  const line = useBeamline();
  const last = useSignal("");
  const path = `/schema/preset/${form}`;
  const failed = useSignal<{ of?: string; text: string } | undefined>(undefined);
  const of = JSON.stringify(values);
  async function save(): Promise<void> {
    failed.value = values ? undefined : { text: "Correct the marked fields before you save a preset." };
    const preset = values && prompt("Save these values as a preset named", last.value)?.trim();
    if (!preset) return;
    const send = (replace: boolean): Promise<unknown> => line.api.post(path, { preset, data: values, replace });
    try {
      const saved = await send(false).catch((error) => {
        if (!(error instanceof Refusal && error.status === 409 && error.messages?.preset)) throw error;
        return confirm(`${error.messages.preset} Replace it for everyone who uses it?`) && send(true);
      });
      await onChange();
      if (saved) last.value = preset;
    } catch (error) {
      failed.value = { of, text: messageOf(error) };
    }
  }
  const remove = (): unknown =>
    confirm(`Remove the preset ${last.value}?`) &&
    line.attempt(line.api.call("DELETE", `${path}?preset=${encodeURIComponent(last.value)}`).then(onChange));
  return (
    <>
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
      <Problem text={failed.value?.of === of ? failed.value?.text : undefined} />
    </>
  );
}
