import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { figure } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button } from "../parts.tsx";
import { Card, type CardProps, Stop, Target, useCommands } from "./card.tsx";
import { Changes } from "./change-list.tsx";
import { Settings } from "./settings.tsx";

export function MotorCard(props: CardProps): VNode {
  const line = useBeamline();
  const { device } = props;
  const { id, name, locked, inputs } = device;
  const { position, unit, limits: [low, high] = [], display_digits = 4 } = device.properties;
  const commands = useCommands(device);
  const step = useKept(`step ${id}`, "0.1");
  const stepper = (sign: number, face: string, way: string): VNode => (
    <Button
      label={`Step ${name} ${way}`}
      {...line.needsBaton()}
      onClick={() => commands.send("rmove", () => sign * Math.abs(commands.number(step.value)))}
    >
      {face}
    </Button>
  );
  function zero(): void {
    const typed = prompt(`${name} stays where it is. From now on, call that position`, "0");
    if (typed) commands.send("set_position", () => commands.number(typed));
  }
  const unlimited = inputs.length ? "its inputs' limit" : "no limit";
  const known = typeof position === "number";
  const reading = (
    <span class="position">
      {known ? position.toFixed(display_digits) : "–"} <small>{unit}</small>
    </span>
  );
  return (
    <Card {...props} commands={commands} reading={reading}>
      <div class="limits" title="Limits">
        <span>{typeof low === "number" ? figure(low) : unlimited}</span>
        <div>
          {known && typeof low === "number" && typeof high === "number" && (
            <i style={{ left: `${Math.min(100, Math.max(0, 100 * (position - low) / (high - low)))}%` }} />
          )}
        </div>
        <span>{typeof high === "number" ? figure(high) : unlimited}</span>
      </div>
      <div class="row controls">
        <Target
          label={`Move ${name} to`}
          placeholder="Go to"
          onEnter={(typed) => commands.send("move", () => commands.number(typed))}
        />
        {stepper(-1, "−", "down")}
        <input
          class="step"
          aria-label={`Step size of ${name}`}
          title="Step size"
          value={step.value}
          onInput={(event) => step.value = event.currentTarget.value}
        />
        {stepper(1, "+", "up")}
        <Stop device={device} commands={commands} />
      </div>
      <div class="row faint owner">
        <span class="hint grow">
          {locked ? `In use by ${locked}` : inputs.length > 0 && `From ${inputs.join(", ")}`}
        </span>
        <Settings device={device} />
        <Changes device={device} />
        {inputs.length === 0 && (
          <Button class="quiet" label={`Zero ${name}`} {...line.needsBaton("Rename this position")} onClick={zero}>
            Zero…
          </Button>
        )}
      </div>
    </Card>
  );
}
