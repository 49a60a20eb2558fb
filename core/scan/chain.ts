// A scan's devices and channels, in the terms of blissdata's acquisition chain.
import type { ChannelSpec } from "../hardware/driver-answers.ts";
import {
  type ChannelInfo,
  type ChannelNaming,
  type FrameCompression,
  numericStream,
  type ScanInfo,
  type StreamDefinition,
} from "../model/scan.ts";

export interface ChainChannel {
  stream: string;
  /** Its short name, by which plugins and clients know it. */
  name: string;
  spec: ChannelSpec;
  info?: ChannelInfo;
  naming?: ChannelNaming;
  /** Set for a stream that is not one of plain numbers. */
  definition?: StreamDefinition;
  /** Set where its points are frames that their detector has compressed. */
  compression?: FrameCompression;
  /** The detector whose name its own file of frames takes. Frames go to such a file if the scan is saved. */
  framesOf?: string;
}

export interface ChainDevice {
  name: string;
  channels: ChainChannel[];
  /** A master triggers the devices after it. The scalars of an entry's first master are its positioners. */
  master?: boolean;
  metadata?: Record<string, unknown>;
}

/** The devices of each entry of a scan. */
export type Chain = ChainDevice[][];

export function channelsOf(chain: Chain): ChainChannel[] {
  return chain.flat().flatMap(({ channels }) => channels);
}

export function streamsOf(chain: Chain): Record<string, StreamDefinition> {
  return Object.fromEntries(
    channelsOf(chain).map((
      { stream, spec, definition, compression },
    ) => [stream, definition ?? numericStream(spec.dtype, spec.shape, compression)]),
  );
}

export function chainInfo(chain: Chain): Required<Pick<ScanInfo, "acquisition_chain" | "devices" | "channels">> {
  const info: ReturnType<typeof chainInfo> = { acquisition_chain: {}, devices: {}, channels: {} };
  chain.forEach((devices, entry) => {
    const ids = devices.map(({ name }, index) => `${entry + 1}.${index}:${name}`);
    info.acquisition_chain[`${devices[0]?.name ?? "empty"}${entry ? `_${entry + 1}` : ""}`] = { devices: ids };
    devices.forEach(({ name, channels, master, metadata }, index) => {
      const later = ids.slice(index + 1, devices[index + 1]?.master ? index + 2 : undefined);
      // A master with nothing after it is listed as its own follower: only a device that triggers has positioners.
      const triggered = master ? { triggered_devices: later.length ? later : [ids[index]!] } : {};
      info.devices[ids[index]!] = { name, channels: channels.map(({ stream }) => stream), metadata, ...triggered };
      for (const { stream, name, spec, info: more } of channels) {
        info.channels[stream] = {
          device: ids[index],
          display_name: name,
          dim: spec.shape.length,
          unit: spec.unit,
          ...more,
        };
      }
    });
  });
  return info;
}
