// An attribute that fills up during a line: a spectrum with a value for each point, or an image with a row for each.
import { DeviceError } from "gimlet/kit";
import type { Numbers } from "./cdr.ts";
import type { Device } from "./device.ts";
import { isNumeric } from "./elements.ts";
import type { Buffer, Line, Point } from "./lines.ts";
import type { DetectorSettings } from "./settings.ts";
import { wireValue } from "./signal.ts";

type Keys = NonNullable<DetectorSettings["buffer"]>;

export async function setUpBuffer(device: Device, keys: Keys, points: number, timing: Line["trigger"]): Promise<void> {
  const { trigger, points_attribute } = keys;
  if (trigger) await device.write(trigger.attribute, wireValue(device.attribute(trigger.attribute), trigger[timing]));
  else if (timing === "external") {
    throw new DeviceError("To be timed by a trigger box, its buffer needs the key trigger in hardware.yml.");
  }
  await device.write(points_attribute, points);
}

/** Of an image, a counter takes the column `index`. */
export function attributeBuffer(device: Device, keys: Keys, rank: number, index?: number): Buffer {
  const { name, format, element } = device.attribute(keys.attribute);
  const { points_attribute, filled_attribute: filled, trigger } = keys;
  for (const other of [points_attribute, filled, trigger?.attribute]) if (other) device.attribute(other);
  const fits = format === "image" ? rank === 1 || index !== undefined : format === "spectrum" && rank === 0;
  if (!fits || !isNumeric(element)) {
    const wanted = rank ? "an image of numbers" : "a spectrum of numbers, or an image with index";
    throw new DeviceError(`${device.name}/${name} cannot be its buffer, which must be ${wanted}.`);
  }
  return {
    async take(taken) {
      // The count comes first, so that the buffer has at least so many.
      const most = filled ? Number(await device.get(filled)) : Infinity;
      if (most <= taken) return [];
      const { items, shape: [rows = 0, width = 1] } = await device.read(name);
      const column = format === "image" ? index ?? 0 : 0;
      if (rows && column >= width) {
        throw new DeviceError(`${device.name}/${name} has ${width} columns, and none at ${column}.`);
      }
      const pointAt = (at: number): Point =>
        rank ? (items as Numbers).subarray(at, at + width) : (items as Numbers)[at + column]!;
      return Array.from({ length: Math.min(rows, most) - taken }, (_, row) => pointAt((taken + row) * width));
    },
  };
}
