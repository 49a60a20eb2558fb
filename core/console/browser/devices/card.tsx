// What the cards of all devices share.
import { useSignal } from "@preact/signals";
import type { ComponentChildren, VNode } from "preact";
import { readNumber } from "../../../base/typing.ts";
import { useBeamline } from "../beamline.ts";
import { Badge, Button, Problem } from "../parts.tsx";
import { useRefusal } from "../refusal.tsx";
import type { Device } from "../wire.ts";

export interface CardProps {
  device: Device;
  pinned: boolean;
  /** In a long list a card is one line, until its name is pressed. */
  slim: boolean;
  onPin(): void;
}

export function stateOf({ online, locked, properties: { state } }: Device): string {
  const [own = "READY"] = [state].flat();
  return !online ? "offline" : locked && own === "READY" ? "in use" : own;
}

export interface Commands {
  refusal: VNode | null;
  /** Resolves to whether it was accepted. A value that was typed is given as the function that reads it. */
  send(action: string, value?: () => unknown): Promise<boolean>;
  number(typed: string): number;
}

/** A refusal shows on the device's own card. */
export function useCommands(device: Device): Commands {
  const { id, properties: { unit } } = device;
  const { api } = useBeamline();
  const { shown, attempt } = useRefusal([device]);
  const path = `/hardware/${encodeURIComponent(id)}`;
  async function request(action: string, read?: () => unknown): Promise<void> {
    const value = read?.();
    await (action === "set"
      ? api.call("PUT", path, { property: "value", value })
      : api.post(path, { function: action, value }));
  }
  return {
    refusal: shown,
    send: (action, read) => attempt(request(action, read)),
    number: (typed) => readNumber(typed, unit),
  };
}

export function Stop({ device, commands }: { device: Device; commands: Commands }): VNode {
  return (
    <Button
      class={stateOf(device) === "MOVING" ? "danger filled" : "danger"}
      label={`Stop ${device.name}`}
      onClick={() => commands.send("stop")}
    >
      Stop
    </Button>
  );
}

/** A field that is sent with Enter, and is emptied if that is accepted. */
export function Target(
  { label, placeholder, onEnter }: { label: string; placeholder: string; onEnter(typed: string): Promise<boolean> },
): VNode {
  const target = useSignal("");
  async function enter(): Promise<void> {
    const typed = target.value;
    if (typed.trim() && await onEnter(typed) && target.value === typed) target.value = "";
  }
  return (
    <input
      class="target"
      aria-label={label}
      placeholder={placeholder}
      enterkeyhint="go"
      autocomplete="off"
      value={target.value}
      {...useBeamline().needsBaton("Type a value, and press Enter")}
      onInput={(event) => target.value = event.currentTarget.value}
      onKeyDown={({ key }) => key === "Enter" ? enter() : key === "Escape" && (target.value = "")}
    />
  );
}

interface FrameProps extends CardProps {
  commands: Commands;
  /** What is on its first line, after the state. */
  reading: ComponentChildren;
  children?: ComponentChildren;
}

export function Card({ device, pinned, slim, onPin, commands, reading, children }: FrameProps): VNode {
  const { name, locked, error } = device;
  const opened = useSignal(false);
  const whole = !!children && (!slim || opened.value);
  const state = stateOf(device);
  return (
    <div class={whole ? "card" : "card slim"} role="group" aria-label={name}>
      <div class="row" title={locked ? `In use by ${locked}` : undefined}>
        <Button class="quiet pin" label={`Pin ${name}`} pressed={pinned} onClick={onPin}>{pinned ? "★" : "☆"}</Button>
        {slim && children
          ? (
            <button type="button" class="link" aria-expanded={whole} onClick={() => opened.value = !whole}>
              <b>{name}</b>
            </button>
          )
          : <b title={name}>{name}</b>}
        {(!slim || state !== "READY") && <Badge state={state} />}
        {reading}
        {!whole && state === "MOVING" && device.type !== "shutter" && <Stop device={device} commands={commands} />}
      </div>
      {whole && children}
      {error ? <Problem text={error} /> : commands.refusal}
    </div>
  );
}
