// The channels that a device gives a scan, and their values.
import { Failure, withContext } from "../base/errors.ts";
import { elementCount, type NumberArray, toNumberArray } from "../model/dtype.ts";
import { Device } from "./device.ts";
import { ChannelSpec, OwnFiles } from "./driver-answers.ts";

export interface DetectorChannel {
  device: Device;
  /** "data" for the main channel, or else the name of an extra one. */
  key: string;
  spec: ChannelSpec;
  /** Set where the detector saves this channel itself. */
  ownFiles?: OwnFiles;
  /** Set for a signal whose value is free text. */
  text?: boolean;
}

/** Converts what a plugin gave for one or more points, and refuses what does not fit the declared channel. */
export function toPoints(name: string, { dtype, shape }: ChannelSpec, value: unknown, many = false): NumberArray {
  try {
    const array = toNumberArray(dtype, value);
    const size = elementCount(shape);
    if (many ? array.length % size === 0 : array.length === size) return array;
    throw new Failure(
      "invalid",
      `Got ${array.length} numbers, but a point of shape [${shape.join(", ")}] has ${size}.`,
    );
  } catch (error) {
    throw withContext(name, error);
  }
}

/** A named choice is stored as its place among the choices, and a truth value as 0 or 1, so that both can be plotted. */
export function channelsOfDevice(device: Device): DetectorChannel[] {
  const { data, extras, choices } = device.description;
  const kind = device.type === "signal" ? typeof device.value : "number";
  const dtype = kind === "number" ? data.dtype : "int32";
  const main = {
    device,
    key: "data",
    spec: { ...data, dtype, unit: device.unit },
    text: kind === "string" && !choices,
  };
  return [main, ...Object.entries(extras).map(([key, spec]) => ({ device, key, spec }))];
}

/** One or more points of a channel, from what its device gave. */
export function channelValue(channel: DetectorChannel, value: unknown, many = false): NumberArray | string {
  const { device: { name, type, description: { choices } }, key, spec, text } = channel;
  if (value === undefined) {
    const remedy = "It must return the value, or { data } and the extra channels by name.";
    throw new Failure("invalid", `${name}: Its driver's \`acquire\` gave nothing for ${key}. ${remedy}`);
  }
  if (text) return String(value);
  const number = type !== "signal" ? value : choices ? choices.indexOf(String(value)) : Number(value);
  return toPoints(key === "data" ? name : `${name}, ${key}`, spec, number, many);
}
