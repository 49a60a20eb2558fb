import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useBeamline } from "../beamline.ts";
import { useKept } from "../kept.ts";
import { Badge, Button, toggled } from "../parts.tsx";
import { matches } from "../picker.tsx";
import type { Device } from "../wire.ts";
import { Card, type CardProps, stateOf, useCommands } from "./card.tsx";
import { Changes } from "./change-list.tsx";
import { Interlocks } from "./interlock-list.tsx";
import { MotorCard } from "./motor.tsx";
import { PendingEdits } from "./reload.tsx";
import { Settings } from "./settings.tsx";
import { Setups } from "./setups.tsx";
import { SignalCard, useTrends } from "./signal.tsx";

/** A longer group starts folded, and has one line for each device. */
const SHORT_GROUP = 12;

/** The group of a device that hardware.yml puts in none. */
const BY_TYPE: Record<string, string> = {
  signal: "Signals",
  shutter: "Shutters",
  motor: "Motors",
  commands: "Commands",
  trigger: "Trigger boxes",
};

/** What a folded group still tells of its members. */
const NOTABLE = ["MOVING", "FAULT", "offline"];

function OtherCard(props: CardProps): VNode {
  const line = useBeamline();
  const commands = useCommands(props.device);
  const { type, properties: { shape, unit, commands: names } } = props.device;
  const about = shape?.join(" × ") || unit || names?.join(", ");
  const reading = (
    <>
      <span class="faint end hint" title={about}>{about}</span>
      <Settings device={props.device} />
    </>
  );
  return (
    <Card {...props} commands={commands} reading={reading}>
      {type === "shutter" && (
        <div class="row controls">
          <Button class="grow" {...line.needsBaton()} onClick={() => commands.send("open")}>Open</Button>
          <Button class="grow" onClick={() => commands.send("close")}>Close</Button>
          <Changes device={props.device} />
        </div>
      )}
    </Card>
  );
}

/** The pinned come first, then the groups of hardware.yml, and then the rest by kind. */
function sectionsOf(
  devices: Device[],
  groups: { name: string; objects: string[] }[],
  pins: string[],
): [string, Device[]][] {
  const left = new Map(devices.filter(({ id }) => !pins.includes(id)).map((device) => [device.id, device]));
  const grouped = new Set(groups.flatMap(({ objects }) => objects));
  const rest = [...left.values()].filter(({ id }) => !grouped.has(id));
  return [
    ["Pinned", devices.filter(({ id }) => pins.includes(id))],
    ...groups.map(({ name, objects }): [string, Device[]] => [name, objects.flatMap((id) => left.get(id) ?? [])]),
    ...[...Object.values(BY_TYPE), "Detectors"].map((name): [string, Device[]] => [
      name,
      rest.filter(({ type }) => (BY_TYPE[type] ?? "Detectors") === name),
    ]),
  ];
}

export function Devices(): VNode {
  const line = useBeamline();
  const trends = useTrends();
  const filter = useSignal("");
  const pins = useKept<string[]>("pins", []);
  const unfolded = useKept<Record<string, boolean>>("unfolded", {});
  const searching = filter.value.trim() !== "";
  // A card that changes its section is made anew, and would lose what is typed in it and its open dialog.
  const devices = line.groups.value || line.groups.error ? line.devices.value : [];
  const sections = sectionsOf(devices, line.groups.value?.rows ?? [], pins.value)
    .map(([name, members], index) => ({
      key: `${index} ${name}`,
      name,
      members: members.filter((device) => matches(`${device.id} ${device.name} ${name}`, filter.value)),
    }))
    .filter(({ members }) => members.length);

  function card(device: Device, slim: boolean): VNode {
    const { id, type } = device;
    const props = { device, slim, pinned: pins.value.includes(id), onPin: () => pins.value = toggled(pins.value, id) };
    if (type === "signal") return <SignalCard key={id} {...props} trends={trends} />;
    return type === "motor" ? <MotorCard key={id} {...props} /> : <OtherCard key={id} {...props} />;
  }
  return (
    <>
      <div class="bar">
        <h2>Devices</h2>
        <input
          class="grow"
          type="search"
          aria-label="Filter the devices"
          placeholder="Filter"
          value={filter.value}
          onInput={(event) => filter.value = event.currentTarget.value}
        />
        <Setups />
      </div>
      <div class="body">
        <PendingEdits />
        {sections.map(({ key, name, members }) => {
          const long = members.length > SHORT_GROUP;
          const open = searching || (unfolded.value[key] ?? !long);
          return (
            <div key={key} class="cards">
              <h3>
                <button
                  type="button"
                  class="link row fold"
                  aria-expanded={open}
                  onClick={() => searching || (unfolded.value = { ...unfolded.value, [key]: !open })}
                >
                  <span class="hint">{name}</span>
                  {!open && NOTABLE.filter((state) => members.some((device) => stateOf(device) === state))
                    .map((state) => <Badge key={state} state={state} />)}
                  <span class="end">{members.length}</span>
                </button>
              </h3>
              {open && members.map((device) => card(device, long))}
            </div>
          );
        })}
        {!searching && <Interlocks />}
        {searching && !sections.length && <p class="empty">No device has that in its name.</p>}
      </div>
    </>
  );
}
