// What a LimaCCDs says of its camera.
import { DeviceError } from "gimlet/kit";
import { type Dtype, NUMBER_ARRAYS } from "./cdr.ts";
import type { Device } from "./device.ts";
import type { Item } from "./elements.ts";

export interface FrameKind {
  dtype: Dtype;
  shape: number[];
}

/** What follows from the settings that any client of Lima's can change. */
export interface Camera {
  frame: FrameKind;
  /** The seconds between two exposures. */
  latency: number;
  accumulates: boolean;
  metadata: Record<string, unknown>;
}

const DESCRIBING = [
  ...["image_sizes", "image_type", "latency_time", "acq_mode"],
  ...["camera_type", "camera_model", "camera_pixelsize", "image_bin", "image_rotation"],
];

export function isLima(device: Device): boolean {
  return device.can("prepareAcq", "startAcq", "readImage") && device.has("acq_status", "image_sizes");
}

/** In one call. One that an older Lima lacks is empty. */
async function readAll(device: Device, names: string[]): Promise<Item[][]> {
  const values = await device.readEach(names.filter((name) => device.has(name)));
  return names.map((name) => device.has(name) ? Array.from<Item>(device.succeeded(values.shift()!).items) : []);
}

export async function shortestExposure(device: Device): Promise<number> {
  return Number((await readAll(device, ["valid_ranges"]))[0]![0] ?? 0);
}

export async function cameraOf(device: Device): Promise<Camera> {
  const [sizes, type, latency, mode, maker, model, pixel, bin, rotation] = await readAll(device, DESCRIBING);
  const [signed, depth = 0, width, height] = sizes!.map(Number);
  if (![1, 2, 4].includes(depth) || !width || !height) {
    throw new DeviceError(`${device.name} has frames of ${width} by ${height} ${type}, which Lima cannot send.`);
  }
  const dtype = type![0] === "Bpp32F" ? "float32" : `${signed ? "int" : "uint"}${8 * depth}` as Dtype;
  // Lima gives the sensor's pixel. It bins that, and then turns the frame.
  const binned = pixel!.map((size, axis) => Number(size) * Number(bin![axis] ?? 1));
  const [x = 0, y = 0] = ["90", "270"].includes(String(rotation)) ? binned.reverse() : binned;
  const size = { x_pixel_size: x, "x_pixel_size@units": "m", y_pixel_size: y, "y_pixel_size@units": "m" };
  return {
    frame: { dtype, shape: [height, width] },
    latency: Number(latency![0] ?? 0),
    accumulates: mode![0] === "ACCUMULATION",
    metadata: { type: maker![0], description: model![0], ...x > 0 && y > 0 && size },
  };
}

/** Refuses frames that would be cut or clipped if they were kept as `promised`. */
export function checkFrames(device: Device, promised: FrameKind, { dtype, shape }: FrameKind): void {
  if (String(shape) !== String(promised.shape)) {
    throw new DeviceError(
      `${device.name} has frames of [${shape.join(", ")}], and not [${promised.shape.join(", ")}]. Count again.`,
    );
  }
  const bytes = (type: Dtype): number => NUMBER_ARRAYS[type].BYTES_PER_ELEMENT;
  const narrower = bytes(dtype) < bytes(promised.dtype) && (dtype[0] === "u" || promised.dtype[0] !== "u");
  if (dtype !== promised.dtype && !narrower) {
    throw new DeviceError(
      `${device.name} has pixels of ${dtype} at this count time, which do not fit its ${promised.dtype}. ` +
        "Count again, and begin with this count time.",
    );
  }
}

/**
 * The exposure for one frame in each `period`. A camera that times itself must fill the period, or it would run ahead
 * of the motor. One that gets a pulse for each frame exposes for `liveTime` at most.
 */
export async function exposureFor(device: Device, period: number, liveTime?: number): Promise<number> {
  const [latencies, mode, longest, timeMode, ranges] = await readAll(
    device,
    ["latency_time", "acq_mode", "acc_max_expo_time", "acc_time_mode", "valid_ranges"],
  );
  const latency = Number(latencies![0] ?? 0);
  if (period <= latency) throw new DeviceError(`${device.name} needs ${latency} s between frames. Count for longer.`);
  const whole = Math.min(liveTime ?? period, period - latency);
  if (mode![0] !== "ACCUMULATION" || whole <= Number(longest![0])) return whole;
  if (liveTime !== undefined) {
    throw new DeviceError(`${device.name} would need several pulses for a frame. Set its acq_mode to SINGLE.`);
  }
  // A frame is the sum of so many exposures, each with its latency. In REAL time, Lima takes the shortest off itself.
  const parts = Math.ceil(period / (Number(longest![0]) + latency) - 1e-9);
  const exposure = period - parts * latency + (timeMode![0] === "REAL" ? (parts - 1) * Number(ranges![2]) : 0);
  await device.write("acq_expo_time", exposure);
  if (await device.get("acc_nb_frames") !== parts) {
    throw new DeviceError(
      `${device.name} cannot accumulate a frame every ${period} s. Change the count time or its acc_max_expo_time.`,
    );
  }
  return exposure;
}
