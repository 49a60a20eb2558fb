// Sardana's measurement groups, and the values that their channels send during a line.
import { DeviceError } from "gimlet/kit";
import { garbled } from "./cdr.ts";
import type { Device } from "./device.ts";
import type { Encoded } from "./elements.ts";
import { Subscription } from "./events.ts";
import type { Buffer, Line, Point } from "./lines.ts";
import { unpickle } from "./pickle.ts";

export function isSardanaChannel(device: Device): boolean {
  return device.has("Value", "IntegrationTime", "Timer") && device.can("Start");
}

/** The channels of a measurement group that are enabled, by the names of their devices. */
export function enabledChannels(configuration: unknown): string[] {
  try {
    type Controller = { channels: Record<string, { enabled?: boolean }> };
    const controllers: Controller[] = Object.values(JSON.parse(configuration as string).controllers);
    const channels = controllers.flatMap(({ channels }) => Object.entries(channels));
    return channels.filter(([, { enabled }]) => enabled).map(([name]) => name.replace(/^.*:\d+\//, "").toLowerCase());
  } catch {
    throw garbled("a measurement group's Configuration is not as Sardana writes it");
  }
}

/** Any channel that the group does not count would give the value of some earlier count. */
export async function checkGroup(group: Device, channels: [name: string, Device][]): Promise<void> {
  const [configuration, mode] = await group.readEach(["Configuration", "AcquisitionMode"]);
  const enabled = enabledChannels(group.itemOf(configuration!));
  const left = channels.filter(([, { id }]) => !enabled.includes(id)).map(([name]) => name);
  if (left.length) {
    throw new DeviceError(`${group.name} does not count ${left.join(" or ")}. Add or enable it in Sardana.`);
  }
  if (group.itemOf(mode!) !== "Timer") {
    throw new DeviceError(`${group.name} counts to a monitor. Set its AcquisitionMode to Timer.`);
  }
}

export async function prepareGroup(group: Device, timing: number | Line): Promise<void> {
  if (typeof timing === "number") await group.write("IntegrationTime", timing);
  else {
    // Sardana refuses a time that JSON makes a whole number. Its keys are Delay, Total, Active and Repeats.
    const [delay, total, active] = [0, timing.countTime, timing.liveTime].map((time) =>
      `{"0":${time.toExponential()}}`
    );
    await group.write("SynchDescription", `[{"0":${delay},"1":${total},"2":${active},"3":${timing.points}}]`);
  }
  await group.write("NbStarts", 1);
  await group.run("Prepare");
}

function decodeChunk({ format, data }: Encoded): { index: number[]; value: (Point | null)[] } {
  if (format !== "pickle" && !/^(utf8_)?json$/.test(format)) {
    throw new DeviceError(`Sardana encodes its values as "${format}". Set its VALUE_BUFFER_CODEC to "pickle".`);
  }
  const { index, value } = (format === "pickle" ? unpickle(data) : JSON.parse(new TextDecoder().decode(data))) ?? {};
  if (!Array.isArray(index) || !Array.isArray(value) || index.length !== value.length) {
    throw garbled("a ValueBuffer is not as Sardana writes it");
  }
  return { index, value };
}

/** A channel's ValueBuffer cannot be read. It only sends events, each with some points and their numbers. */
export async function valueBuffer(channel: Device): Promise<Buffer> {
  const events = await Subscription.open(channel, "ValueBuffer");
  return {
    // What comes before the start is left over from another line.
    clear: () => void events.drop(),
    close: () => events.close(),
    take(taken) {
      const points: Point[] = [];
      for (const { index, value } of events.take().map((event) => decodeChunk(channel.itemOf(event) as Encoded))) {
        for (const [place, point] of value.entries()) {
          const number = taken + points.length;
          if (index[place] !== number) {
            throw new DeviceError(
              `${channel.name} missed point ${number} of the line. Give it a longer dead_time, or a synchronizer in Sardana.`,
            );
          }
          if (point === null) {
            throw new DeviceError(`${channel.name} has no value for point ${number}. See its Pool's log.`);
          }
          points.push(point);
        }
      }
      return points;
    },
  };
}
