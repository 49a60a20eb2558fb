// The channels of a scan, named as BLISS names them.
import { Failure } from "../base/errors.ts";
import { quote } from "../base/text.ts";
import { Names } from "../data/nexus/names.ts";
import type { Points } from "../data/journal/publisher.ts";
import { channelsOfDevice, type Column, type DetectorChannel } from "../hardware/detector-channels.ts";
import type { Detectors } from "../hardware/detectors.ts";
import type { Device } from "../hardware/device.ts";
import { ChannelSpec } from "../hardware/driver-answers.ts";
import { bytesOf } from "../model/dtype.ts";
import { MONITOR_PREFIX, type StreamDefinition } from "../model/scan.ts";
import { type Chain, type ChainChannel, type ChainDevice, channelsOf } from "./chain.ts";
import type { Plan } from "./scan-plan.ts";

const MAIN_FIELDS: Record<string, string> = {
  counter: "signal",
  mca: "spectrum",
  camera: "image",
  motor: "value",
  signal: "value",
};

/** Frames that a detector saves itself are published as Lima's are: a count, and where to find them. */
function referenceStream({ spec, ownFiles }: DetectorChannel): StreamDefinition {
  const limaInfo = {
    protocol_version: 1,
    server_url: "",
    buffer_max_number: 0,
    acquisition_offset: 0,
    frame_per_acquisition: 2 ** 31 - 1,
    file_format: "hdf5",
    file_offset: ownFiles!.firstNumber ?? 0,
    file_path: ownFiles!.file,
    data_path: ownFiles!.dataPath,
    frame_per_file: ownFiles!.framesPerFile ?? 2 ** 31 - 1,
  };
  const info = { plugin: "lima", format: "lima_v1", dtype: spec.dtype, shape: spec.shape, lima_info: limaInfo };
  return { encoding: { type: "json" }, info };
}

const TEXT_STREAM: StreamDefinition = { encoding: { type: "json" }, info: { format: "text" } };

/** Gives the channels that are no device's main one their names. A device keeps its name, and they give way. */
export function namesBeside(devices: readonly Device[]): Names {
  return new Names(devices.map(({ name }) => name), (name) => name);
}

function detectorChannel(channel: DetectorChannel, names: Names): ChainChannel {
  const { device, key, spec, ownFiles, text, compression } = channel;
  const main = key === "data";
  const type = device.type === "counter" ? "samplingcounter" : device.type;
  const stream = `${device.name}:${main ? MAIN_FIELDS[device.type] : key}`;
  return {
    stream,
    name: main ? device.name : names.for(`${device.name}_${key}`, stream),
    spec,
    compression,
    info: main && device.description.choices ? { choices: device.description.choices } : undefined,
    naming: { device_type: "detector", data_type: main ? "principal" : key, device_info: { type } },
    definition: text ? TEXT_STREAM : ownFiles && referenceStream(channel),
    framesOf: main && spec.shape.length >= 2 ? device.name : undefined,
  };
}

function scalar(device: string, name: string, unit: string | undefined): ChainChannel {
  return { stream: `${device}:${name}`, name, spec: { dtype: "float64", shape: [], unit } };
}

/** The clock, which triggers the detectors, and those. Their channels are in the order of `Counting.pointsOf`. */
export function countingDevices({ devices, channels }: Detectors, names: Names): ChainDevice[] {
  const clock = ["elapsed_time", "epoch"].map((name) => scalar("timer", names.for(name), "s"));
  return [
    { name: "timer", master: true, channels: clock },
    ...devices.map((device) => ({
      name: device.name,
      metadata: { ...device.description.metadata, choices: device.description.choices },
      channels: channels.filter((channel) => channel.device === device).map((one) => detectorChannel(one, names)),
    })),
  ];
}

/** The plan's motors come first, and then those that are saved beside them. `origin` is where a relative path starts. */
export function axisChannels({ axes }: Plan, motors: readonly Device[], origin: number[] = []): ChainChannel[] {
  return motors.map(({ name, unit }, index) => {
    const [{ start, stop, ...rest }, shift] = [axes[index] ?? {}, origin[index] ?? 0];
    const ends = start === undefined ? {} : { start: start + shift, stop: stop! + shift };
    return { ...scalar("axis", name, unit), info: { ...rest, ...ends } };
  });
}

/** A channel that an actor declares. */
export function actorChannel(name: string, spec: ChannelSpec): ChainChannel {
  const stream = `custom:${name.replaceAll("%", "%25").replaceAll(":", "%3A")}`;
  return { stream, name, spec, framesOf: spec.shape.length >= 2 ? name : undefined };
}

export function derivedChannels(specs: Record<string, ChannelSpec>): ChainChannel[] {
  return Object.entries(specs).map(([name, spec]) => actorChannel(name, spec));
}

/** A monitor's values, and their times. */
export function monitorChannels(device: Device, names: Names): [ChainChannel, ChainChannel] {
  const { spec, info, definition } = detectorChannel(channelsOfDevice(device)[0]!, names);
  const stream = MONITOR_PREFIX + device.name;
  const name = names.for(device.name, stream);
  const epoch = scalar(stream, "epoch", "s");
  return [{ stream, name, spec, info, definition }, { ...epoch, name: names.for(`${name}_epoch`, epoch.stream) }];
}

/** Texts and compressed frames go into their stream one at a time. */
export function columnPoints(stream: string, column: NonNullable<Column>, count: number): Points[] {
  if (!Array.isArray(column)) return [{ stream, count, payload: bytesOf(column) }];
  const bytes = (item: string | Uint8Array): Uint8Array =>
    typeof item === "string" ? new TextEncoder().encode(JSON.stringify(item)) : item;
  return column.map((item) => ({ stream, count: 1, payload: bytes(item) }));
}

export function refuseTwins(chain: Chain): void {
  const names = channelsOf(chain).map(({ name }) => name);
  const twin = names.find((name, index) => names.indexOf(name) !== index);
  if (twin) throw new Failure("invalid", `The scan has two channels named ${quote(twin)}. Rename your own.`);
}
