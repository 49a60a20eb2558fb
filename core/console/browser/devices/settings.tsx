// What can be changed for good without hardware.yml: narrower limits, the usual velocity, a calculation's options.
import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { messageOf } from "../../../base/errors.ts";
import { readNumber } from "../../../base/typing.ts";
import { useBeamline } from "../beamline.ts";
import { Dialog } from "../dialog.tsx";
import { Button, Problem, submitting } from "../parts.tsx";
import type { Device } from "../wire.ts";

const hasLimits = ({ type, properties: { value, settable } }: Device): boolean =>
  type === "motor" || (typeof value === "number" && !!settable);

/** JSON in which each list of numbers, such as a region, has one line. */
function optionsText(options: object): string {
  return JSON.stringify(options, null, 2).replace(/\[\n[-+\d.e,\s]+\]/g, (list) => `[${JSON.parse(list).join(", ")}]`);
}

function optionsIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`The options are not valid JSON: ${messageOf(error)}`);
  }
}

function SettingsDialog({ device, onClose }: { device: Device; onClose(): void }): VNode {
  const line = useBeamline();
  const problem = useSignal<string | undefined>(undefined);
  const { limits = [], narrowed_limits, velocity, usual_velocity, unit, options } = device.properties;
  const shown = (value: number | null | undefined): string =>
    typeof value === "number" ? String(Number(value.toPrecision(12))) : "";
  // As they were when it opened. Only what has been edited since is sent.
  const first = useSignal({
    low: shown(limits[0]),
    high: shown(limits[1]),
    velocity: shown(usual_velocity ?? velocity),
    options: optionsText(options ?? {}),
  }).value;
  const put = (property: string, value: unknown): Promise<unknown> =>
    line.api.call("PUT", `/hardware/${encodeURIComponent(device.id)}`, { property, value });

  async function save(fields: FormData): Promise<void> {
    const typed = (name: string): string => String(fields.get(name)).replaceAll("\r\n", "\n").trim();
    const isEdited = (name: keyof typeof first): boolean => fields.has(name) && typed(name) !== first[name];
    const number = (name: string, unit?: string | null): number | null =>
      typed(name) ? readNumber(typed(name), unit) : null;
    if (isEdited("low") || isEdited("high")) await put("limits", [number("low", unit), number("high", unit)]);
    if (isEdited("velocity")) await put("velocity", number("velocity"));
    if (isEdited("options")) await put("options", optionsIn(typed("options")));
  }
  const attempt = (work: Promise<unknown>): Promise<unknown> =>
    work.then(onClose, (error) => problem.value = messageOf(error));

  return (
    <Dialog title={`Settings of ${device.name}`} onClose={onClose}>
      <form
        class="stack"
        onInput={() => problem.value = undefined}
        onSubmit={submitting((fields) => attempt(save(fields)))}
      >
        {hasLimits(device) && (
          <>
            <label>
              Lower limit {unit && `(${unit})`} <input name="low" defaultValue={first.low} />
            </label>
            <label>
              Upper limit {unit && `(${unit})`} <input name="high" defaultValue={first.high} />
            </label>
            <p class="faint">
              {narrowed_limits ? "They are narrowed." : "They can be narrowed."}{" "}
              An empty one is that of hardware.yml, and only that file can widen them.
            </p>
          </>
        )}
        {typeof velocity === "number" && (
          <label>
            Velocity {unit && `(${unit}/s)`} <input name="velocity" defaultValue={first.velocity} />
          </label>
        )}
        {options && (
          <label class="stack">
            Options <textarea name="options" rows={14} cols={44} spellcheck={false} defaultValue={first.options} />
          </label>
        )}
        <Problem text={problem.value} />
        <div class="row">
          <button type="submit" class="primary" {...line.needsBaton()}>Save</button>
          <Button onClick={onClose}>Cancel</Button>
        </div>
      </form>
    </Dialog>
  );
}

export function Settings({ device }: { device: Device }): VNode | null {
  const open = useSignal(false);
  if (!hasLimits(device) && !device.properties.options) return null;
  return (
    <>
      <Button class="quiet" label={`Settings of ${device.name}`} onClick={() => open.value = true}>⚙</Button>
      {open.value && <SettingsDialog device={device} onClose={() => open.value = false} />}
    </>
  );
}
