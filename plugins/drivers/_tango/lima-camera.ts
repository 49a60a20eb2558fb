// What a LimaCCDs says of its camera.
import { DeviceError } from "gimlet/kit";
import type { Dtype } from "./cdr.ts";
import type { Device } from "./device.ts";

export function isLima(device: Device): boolean {
  return device.can("prepareAcq", "startAcq", "readImage") && device.has("acq_status", "image_sizes");
}

/** Gives none for an attribute that an older Lima lacks. */
export async function numbersIn(device: Device, attribute: string): Promise<number[]> {
  return device.has(attribute) ? Array.from((await device.read(attribute)).items as ArrayLike<unknown>, Number) : [];
}

export async function metadataOf(device: Device): Promise<Record<string, unknown>> {
  const names = { type: await device.get("camera_type"), description: await device.get("camera_model") };
  const [x = 0, y = 0] = await numbersIn(device, "camera_pixelsize");
  if (x <= 0 || y <= 0) return names;
  return { ...names, x_pixel_size: x, "x_pixel_size@units": "m", y_pixel_size: y, "y_pixel_size@units": "m" };
}

export async function frameOf(device: Device): Promise<{ dtype: Dtype; shape: number[] }> {
  const [signed, depth = 0, width, height] = await numbersIn(device, "image_sizes");
  const type = await device.get("image_type");
  if (![1, 2, 4].includes(depth) || !width || !height) {
    throw new DeviceError(`${device.name} has frames of ${width} by ${height} ${type}, which Lima cannot send.`);
  }
  const dtype = type === "Bpp32F" ? "float32" : `${signed ? "int" : "uint"}${8 * depth}` as Dtype;
  return { dtype, shape: [height, width] };
}
