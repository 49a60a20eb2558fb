// The channels of a step scan, named as BLISS names them.
import type { DetectorChannel, Detectors } from "../hardware/detectors.ts";
import type { Device } from "../hardware/device.ts";
import type { StreamDefinition } from "../model/scan.ts";
import type { ChainChannel, ChainDevice } from "./chain.ts";
import type { Path } from "./scan-path.ts";

const MAIN_FIELDS: Record<string, string> = { counter: "signal", mca: "spectrum", camera: "image" };

/** Frames that a detector saves itself are published as Lima's are: a count, and where to find them. */
function referenceStream({ spec, ownFiles }: DetectorChannel): StreamDefinition {
  const limaInfo = {
    protocol_version: 1,
    server_url: "",
    buffer_max_number: 0,
    acquisition_offset: 0,
    frame_per_acquisition: 2 ** 31 - 1,
    file_format: "hdf5",
    file_offset: 0,
    file_path: ownFiles!.file,
    data_path: ownFiles!.dataPath,
    frame_per_file: ownFiles!.framesPerFile ?? 2 ** 31 - 1,
  };
  const info = { plugin: "lima", format: "lima_v1", dtype: spec.dtype, shape: spec.shape, lima_info: limaInfo };
  return { encoding: { type: "json" }, info };
}

function detectorChannel(channel: DetectorChannel): ChainChannel {
  const { device, key, spec, ownFiles } = channel;
  const main = key === "data";
  const type = device.type === "counter" ? "samplingcounter" : device.type;
  return {
    stream: `${device.name}:${main ? MAIN_FIELDS[device.type] : key}`,
    name: main ? device.name : `${device.name}_${key}`,
    spec,
    naming: { device_type: "detector", data_type: main ? "principal" : key, device_info: { type } },
    definition: ownFiles && referenceStream(channel),
    framesOf: main && spec.shape.length >= 2 ? device.name : undefined,
  };
}

/** The motors trigger the timer, and the timer the detectors. `origin` is where a relative path starts. */
export function stepDevices(
  path: Path,
  motors: readonly Device[],
  origin: number[],
  detectors: Detectors,
): ChainDevice[] {
  const scalar = (stream: string, unit: string | undefined): ChainChannel => ({
    stream,
    name: stream.split(":")[1]!,
    spec: { dtype: "float64", shape: [], unit },
  });
  const axes = motors.map(({ name, unit }, index): ChainChannel => {
    const { start, stop, ...rest } = path.axes[index]!;
    const ends = start === undefined ? {} : { start: start + origin[index]!, stop: stop! + origin[index]! };
    return { ...scalar(`axis:${name}`, unit), info: { ...rest, ...ends } };
  });
  return [
    ...axes.length ? [{ name: "axis", master: true, channels: axes }] : [],
    { name: "timer", master: true, channels: [scalar("timer:elapsed_time", "s"), scalar("timer:epoch", "s")] },
    ...detectors.devices.map((device) => ({
      name: device.name,
      metadata: device.description.metadata,
      channels: detectors.channels.filter((channel) => channel.device === device).map(detectorChannel),
    })),
  ];
}
