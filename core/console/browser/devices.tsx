import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { coerceText } from "../../base/coerce.ts";
import { messageOf } from "../../base/errors.ts";
import { useBeamline } from "./beamline.ts";
import { figure } from "./format.ts";
import { useKept } from "./kept.ts";
import { Badge, Button, Problem, submitting } from "./parts.tsx";
import type { Device } from "./wire.ts";

const STEPS = ["0.0001", "0.001", "0.01", "0.1", "1", "10", "90"];

function stateOf({ online, locked, properties: { state } }: Device): string {
  const [own = "READY"] = [state].flat();
  return !online ? "offline" : locked && own === "READY" ? "in use" : own;
}

/** A refusal shows on the device's own card. */
function useCommand({ id }: Device): [string | undefined, (action: string, value?: unknown) => Promise<boolean>] {
  const { api } = useBeamline();
  const problem = useSignal<string | undefined>(undefined);
  return [problem.value, async (action, value) => {
    const path = `/hardware/${encodeURIComponent(id)}`;
    problem.value = typeof value === "string"
      ? "Type a number."
      : await api.post(path, { function: action, value }).then(() => undefined, messageOf);
    return !problem.value;
  }];
}

function Motor({ device }: { device: Device }): VNode {
  const line = useBeamline();
  const { name, locked, properties: { position, unit, limits: [low, high] = [], display_digits = 4 } } = device;
  const [problem, command] = useCommand(device);
  const target = useSignal("");
  const step = useKept(`step ${device.id}`, "0.1");
  const state = stateOf(device);
  async function enter(): Promise<void> {
    const typed = target.value;
    if (typed.trim() && await command("move", coerceText({ type: "number" }, typed)) && target.value === typed) {
      target.value = "";
    }
  }
  const stepper = (sign: number, face: string, way: string): VNode => (
    <Button
      label={`Step ${name} ${way}`}
      {...line.needsBaton()}
      onClick={() => command("rmove", sign * Number(step.value))}
    >
      {face}
    </Button>
  );
  const known = typeof position === "number";
  return (
    <div class="card" role="group" aria-label={name}>
      <div class="row">
        <b>{name}</b>
        <Badge state={state} />
        <span class="position">
          {known ? position.toFixed(display_digits) : "–"} <small>{unit}</small>
        </span>
      </div>
      <div class="limits" title="Limits">
        <span>{figure(low ?? -Infinity)}</span>
        <div>
          {known && typeof low === "number" && typeof high === "number" && (
            <i style={{ left: `${Math.min(100, Math.max(0, 100 * (position - low) / (high - low)))}%` }} />
          )}
        </div>
        <span>{figure(high ?? Infinity)}</span>
      </div>
      <form class="row" onSubmit={submitting(enter)}>
        <input
          aria-label={`Move ${name} to`}
          placeholder="Go to"
          enterkeyhint="go"
          value={target.value}
          {...line.needsBaton("Type a position, and press Enter")}
          onInput={(event) => target.value = event.currentTarget.value}
          onKeyDown={({ key }) => key === "Escape" && (target.value = "")}
        />
        {stepper(-1, "−", "down")}
        <select
          aria-label={`Step size of ${name}`}
          title="Step size"
          value={step.value}
          onChange={(event) => step.value = event.currentTarget.value}
        >
          {STEPS.map((size) => <option key={size} value={size}>{size}</option>)}
        </select>
        {stepper(1, "+", "up")}
        <Button
          class={state === "MOVING" ? "danger filled" : "danger"}
          label={`Stop ${name}`}
          onClick={() => command("stop")}
        >
          Stop
        </Button>
      </form>
      <p class="faint owner">{locked && `In use by ${locked}`}</p>
      <Problem text={device.error ?? problem} />
    </div>
  );
}

function Other({ device }: { device: Device }): VNode {
  const line = useBeamline();
  const [problem, command] = useCommand(device);
  const { name, type, locked, properties: { shape, unit } } = device;
  return (
    <div class={`card ${type === "shutter" ? "" : "slim"}`} role="group" aria-label={name}>
      <div class="row" title={locked ? `In use by ${locked}` : undefined}>
        <b>{name}</b>
        <Badge state={stateOf(device)} />
        <span class="faint end">{shape?.join(" × ") || unit}</span>
        {type === "shutter" && (
          <>
            <Button {...line.needsBaton()} onClick={() => command("open")}>Open</Button>
            <Button {...line.needsBaton()} onClick={() => command("close")}>Close</Button>
          </>
        )}
      </div>
      <Problem text={device.error ?? problem} />
    </div>
  );
}

/** The groups of hardware.yml come first, and then the rest by kind. */
export function Devices(): VNode {
  const line = useBeamline();
  const devices = line.devices.value;
  const groups = line.groups.value?.rows ?? [];
  const rest = devices.filter(({ id }) => !groups.some(({ objects }) => objects.includes(id)));
  const sections: [string, Device[]][] = [
    ...groups.map((
      { name, objects },
    ): [string, Device[]] => [name, objects.flatMap((id) => devices.filter((device) => device.id === id))]),
    ["Motors", rest.filter(({ type }) => type === "motor")],
    ["Shutters", rest.filter(({ type }) => type === "shutter")],
    ["Detectors", rest.filter(({ type }) => type !== "motor" && type !== "shutter")],
  ];
  return (
    <div class="body">
      {sections.filter(([, members]) => members.length).map(([name, members]) => (
        <div key={name} class="cards">
          <h2>{name}</h2>
          {members.map((device) =>
            device.type === "motor"
              ? <Motor key={device.id} device={device} />
              : <Other key={device.id} device={device} />
          )}
        </div>
      ))}
    </div>
  );
}
