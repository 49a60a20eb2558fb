// Looks at devices, changes nothing, and finds their lines for hardware.yml.
import { DeviceError, messageOf } from "gimlet/kit";
import { type Address, addressOf, formatAddress } from "./address.ts";
import type { AttributeConfig } from "./attributes.ts";
import type { Client } from "./client.ts";
import { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { isLima } from "./lima-camera.ts";
import { enabledChannels, isSardanaChannel } from "./sardana.ts";

const MOST_DEVICES = 500;
const DETECTOR_TYPES = { scalar: "counter", spectrum: "mca", image: "camera", unknown: undefined };

type Entry = { type: string; [setting: string]: unknown };

export class Probe {
  readonly devices: Record<string, Entry> = {};
  readonly notes: string[] = [];
  readonly net = new Set<string>();
  /** Sardana's channels, by the names of their devices. */
  #channels = new Map<string, Entry>();

  constructor(private readonly client: Client) {}

  /** `text` is a device, one of its attributes, or devices with `*` in their name. */
  async look(text: string): Promise<void> {
    const address = addressOf(text);
    if (!address.direct) {
      for (const { host, port } of this.client.databasesOf(address)) this.net.add(`${host}:${port}`);
    }
    // A pattern need not have three parts.
    const pattern = [address.device, address.attribute].filter(Boolean).join("/");
    if (!pattern.includes("*")) return await this.#lookAt(address);
    if (address.direct) throw new DeviceError("Only a database can list devices. Name one, without *.");
    const names = await this.client.askDatabase(address, "DbGetDeviceExportedList", pattern) as string[];
    if (!names.length) throw new DeviceError(`No device that is running has a name like ${pattern}.`);
    if (names.length > MOST_DEVICES) {
      throw new DeviceError(`${names.length} devices have such a name. Give a narrower one.`);
    }
    await this.#lookAtEach(address, names.filter((name) => !/^(dserver|sys\/database)\//i.test(name)));
  }

  async #lookAtEach(beside: Address, names: string[], group?: string): Promise<void> {
    for (const device of names.slice(0, MOST_DEVICES)) {
      await this.#lookAt({ ...beside, device, attribute: undefined }, group, false).catch((error) => {
        this.notes.push(`${device} is left out. ${messageOf(error)}`);
      });
    }
  }

  async #lookAt(address: Address, group?: string, follow = true): Promise<void> {
    const text = formatAddress(address);
    const device = await Device.open(this.client, text);
    const { host, port } = device.location.endpoint;
    // The database gives a server another port at each start.
    this.net.add(address.direct ? `${host}:${port}` : host);
    const name = await this.#nameOf(device);
    if (address.attribute) return this.#addAttribute(name, device, device.attribute(address.attribute));

    if (isLima(device)) this.#add(name, { type: "camera", device: text });
    else if (isSardanaChannel(device)) this.#addChannel(name, device, group);
    else if (device.has("Configuration", "NbStarts") && !group) {
      await this.#lookAtEach(address, enabledChannels(await device.get("Configuration")), text);
    } else if (device.has("MotorList", "MeasurementGroupList") && follow) await this.#lookAtPool(device);
    else if (
      device.has("Position") && device.attribute("Position").writable && (device.can("Stop") || device.can("Abort"))
    ) {
      this.#add(name, { type: "motor", device: text });
      const { unit, limits } = device.attribute("Position");
      if (!limits && !device.has("Limits")) this.notes.push(`${name} has no limits of its own: give it limits.`);
      if (!unit) this.notes.push(`${name} has no unit of its own: give it unit.`);
    } else {
      if (device.can("Open", "Close")) this.#add(name, { type: "shutter", device: text });
      const own = [...device.attributes.values()].filter((config) => !/^(State|Status)$/i.test(config.name));
      for (const config of own) this.#addAttribute(name, device, config);
      if (!own.length && !device.can("Open", "Close")) this.#addAttribute(name, device, device.attribute("State"));
      const commands = [...device.commands.values()].map(({ name }) => name).filter((name) =>
        !/^(State|Status|Init)$/i.test(name)
      );
      if (commands.length) {
        this.notes.push(`${text} has commands, which the key commands can list: ${commands.join(", ")}.`);
      }
    }
  }

  async #lookAtPool(pool: Device): Promise<void> {
    for (const list of ["MotorList", "MeasurementGroupList", "ExpChannelList"].filter((name) => pool.has(name))) {
      const elements = (await pool.read(list)).items as string[];
      const names = elements.map((text) => String(JSON.parse(text).full_name).replace(/^.*:\d+\//, ""));
      await this.#lookAtEach(pool.address, names);
    }
  }

  /** Its alias, or else the last part of its name. */
  async #nameOf({ address, id }: Device): Promise<string> {
    if (!address.device.includes("/")) return address.device;
    const alias = address.direct ? "" : await this.client.askDatabase(address, "DbGetDeviceAlias", id)
      .catch((error) => isRefusal(error) ? "" : Promise.reject(error));
    const [, family, member] = address.device.split("/");
    return String(alias) || (/^[a-z]/i.test(member!) ? member! : `${family}_${member}`);
  }

  #addChannel(name: string, device: Device, group?: string): void {
    const id = device.id;
    const known = this.#channels.get(id);
    const entry = known ??
      { type: DETECTOR_TYPES[device.attribute("Value").format]!, device: formatAddress(device.address) };
    if (group) entry.group ??= group;
    if (known) return;
    this.#channels.set(id, entry);
    this.#add(name, entry);
    if (!group) this.notes.push(`To count ${name} together with others of its controller, give each the key group.`);
  }

  #addAttribute(owner: string, device: Device, { name, format, element, writable }: AttributeConfig): void {
    const text = formatAddress(device.address);
    const numeric = element !== "string" && element !== "state";
    const type = format === "scalar" ? "signal" : numeric ? DETECTOR_TYPES[format] : undefined;
    if (!type || !element || element === "encoded") {
      return void this.notes.push(
        `${text}/${name} is left out: it is a ${format} of the type ${element ?? "unknown"}.`,
      );
    }
    const entry: Entry = { type, device: text, attribute: name };
    // Whoever pastes these lines should choose what users may set.
    if (type === "signal" && writable) entry.read_only = true;
    this.#add(`${owner}_${name}`, entry);
  }

  #add(wish: string, entry: Entry): void {
    const stem = wish.replace(/\W+/g, "_").replace(/^(?![a-z])/i, "d").slice(0, 60);
    let name = stem;
    for (let number = 2; Object.hasOwn(this.devices, name); number++) name = `${stem}_${number}`;
    this.devices[name] = entry;
  }
}
