import type { SignalDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import type { AttributeConfig } from "./attributes.ts";
import type { Device } from "./device.ts";
import { type Item, STATES, unfit } from "./elements.ts";
import type { SignalSettings } from "./settings.ts";

type Value = number | string | boolean;

/** Gives an enumeration's label in place of its number. */
export function plainValue({ labels }: AttributeConfig, item: Item): Value {
  return labels?.[Number(item)] ?? (typeof item === "bigint" ? Number(item) : item as Value);
}

export function wireValue({ labels }: AttributeConfig, value: Value): Value {
  if (!labels || typeof value !== "string") return value;
  if (!labels.includes(value)) throw unfit(value, `one of ${labels.join(", ")}`);
  return labels.indexOf(value);
}

export function checkSingle(device: Device, { name, format, element }: AttributeConfig, index?: number): void {
  const what = `${device.name}/${name}`;
  if (!element || element === "encoded") throw new DeviceError(`${what} holds neither numbers nor text.`);
  if (format === "scalar" && index !== undefined) {
    throw new DeviceError(`${what} is a single value, so it takes no index.`);
  }
  if (format !== "scalar" && index === undefined) {
    throw new DeviceError(
      `${what} is an array. Choose one of its values with index, or give it the type mca or camera.`,
    );
  }
}

export function connectSignal(device: Device, settings: SignalSettings): SignalDriver {
  const { attribute, index, set_attribute, set_command, stop_command, read_only, cached } = settings;
  const config = device.attribute(attribute);
  checkSingle(device, config, index);
  const target = set_attribute ? device.attribute(set_attribute) : config;
  if (set_attribute && !target.writable) throw new DeviceError(`${device.name}/${target.name} cannot be written.`);
  if (set_command) device.command(set_command);
  if (stop_command) device.command(stop_command);
  const choices = config.element === "state" ? STATES : config.labels;
  // An INVALID reading has no value, and shows the last one that there was.
  let value: Value = choices?.[0] ?? (config.element === "string" ? "" : config.element === "boolean" ? false : NaN);

  const driver: SignalDriver = {
    unit: config.unit,
    choices,
    limits: target.limits,
    async read() {
      const { items, quality, time } = await device.read(attribute, { cached });
      const what = `${device.name}/${config.name}`;
      if (quality === "INVALID") return { value, time, fault: `The quality of ${what} is INVALID.` };
      const item = items[index ?? 0];
      if (item === undefined) return { value, time, fault: `${what} has only ${items.length} values.` };
      value = plainValue(config, item);
      return { value, time, alarm: quality === "ALARM" || quality === "WARNING" ? quality : undefined };
    },
  };
  if (set_command) {
    driver.set = async (to, signal) => void await device.run(set_command, wireValue(config, to), { signal });
  } else if (target.writable && target.format === "scalar" && !read_only) {
    driver.set = (to, signal) => device.write(target.name, wireValue(target, to), { signal });
  }
  if (stop_command) driver.stop = async () => void await device.run(stop_command, undefined, { urgent: true });
  return driver;
}
