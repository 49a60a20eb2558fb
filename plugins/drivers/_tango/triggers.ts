// Starting the counts that several detectors share: a device's own, and those of Sardana's measurement groups.
import type { DetectorDriver } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import { formatAddress } from "./address.ts";
import { garbled } from "./cdr.ts";
import type { Client } from "./client.ts";
import { Device } from "./device.ts";
import type { State } from "./elements.ts";
import { Orders, pacer, secondsSince } from "./orders.ts";
import type { DetectorSettings } from "./settings.ts";

type Trigger = NonNullable<DetectorDriver["trigger"]>;
type Expose = (seconds: number, signal: AbortSignal) => Promise<void>;
type Count = (seconds: number, signal: AbortSignal, names: readonly string[]) => Promise<void>;

const COUNTING: State[] = ["MOVING", "RUNNING"];
const BROKEN: State[] = ["FAULT", "UNKNOWN"];
const TIME_SLACK = 0.01;

export function isSardanaChannel(device: Device): boolean {
  return device.has("Value", "IntegrationTime", "Timer") && device.can("Start");
}

/** Tells whether it was counting. */
async function waitUntilIdle(device: Device, signal: AbortSignal): Promise<boolean> {
  const pause = pacer(signal);
  for (let counted = false;; counted = true) {
    const state = await device.state();
    if (BROKEN.includes(state)) throw new DeviceError(await device.explain(state));
    if (!COUNTING.includes(state)) return counted;
    await pause();
  }
}

async function setCountTime(device: Device, attribute: string, seconds: number): Promise<void> {
  const { name, unit, element } = device.attribute(attribute);
  const scaled = unit === "ms" ? seconds * 1000 : seconds;
  await device.write(name, element?.startsWith("float") ? scaled : Math.round(scaled));
  const taken = Number(await device.get(name));
  if (seconds && !(Math.abs(taken - scaled) <= scaled * TIME_SLACK)) {
    throw new DeviceError(
      `${device.name}/${name} was given ${scaled}, and has ${taken}. Choose a count time that it can do.`,
    );
  }
}

/** Starts the device, and waits until it is done. */
function counting(device: Device, start: string, stop?: string): Expose {
  device.command(start);
  const stopper = stop ? device.command(stop).name : ["Abort", "Stop"].find((name) => device.can(name));
  const orders = new Orders(device, async (options) => stopper && await device.run(stopper, undefined, options));
  return async (seconds, signal) => {
    const startedAt = performance.now();
    try {
      await orders.start((options) => device.run(start, undefined, options), signal);
      const pause = pacer(signal);
      // Not every device says that it is counting, and some say so late.
      while (!await waitUntilIdle(device, signal) && secondsSince(startedAt) < seconds) await pause();
    } catch (error) {
      await orders.abandon();
      throw error;
    }
    const lasted = secondsSince(startedAt);
    if (lasted < seconds * (1 - TIME_SLACK) - 0.002) {
      throw new DeviceError(
        `${device.name} counted for ${lasted.toFixed(2)} s of ${seconds} s. Something else stopped it.`,
      );
    }
  };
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

interface Member {
  device: Device;
  timeAttribute?: string;
  count: Count;
}

const keyOf = ({ address, id }: Device): string => formatAddress({ ...address, device: id });

export class Triggers {
  /** Each object stays the same while its devices connect again, since Gimlet knows a trigger by its identity. */
  #shared = new Map<string, Trigger>();
  /** By the detector's name in hardware.yml. */
  #members = new Map<string, Member>();

  constructor(private readonly client: Client) {}

  /** Gives nothing for an attribute that is only read when the count time is over. */
  async join(name: string, device: Device, settings: DetectorSettings): Promise<Trigger | undefined> {
    const { group, start_command, stop_command, count_time_attribute: timeAttribute } = settings;
    if (group) {
      const starter = await Device.open(this.client, group);
      return this.#share(keyOf(starter), name, { device, count: this.#ofGroup(starter) });
    }
    if (start_command || timeAttribute) {
      if (timeAttribute) device.attribute(timeAttribute);
      const count = this.#ofDevice(device, start_command ? counting(device, start_command, stop_command) : sleep);
      return this.#share(`${keyOf(device)} ${start_command?.toLowerCase()}`, name, { device, timeAttribute, count });
    }
    if (isSardanaChannel(device) && (settings.attribute ?? "value").toLowerCase() === "value") {
      const count = this.#ofDevice(device, counting(device, "Start", stop_command));
      // Sardana names a channel expchan/CONTROLLER/AXIS.
      return this.#share(keyOf(device).replace(/[^/]*$/, ""), name, {
        device,
        timeAttribute: "IntegrationTime",
        count,
      });
    }
  }

  #share(key: string, name: string, member: Member): Trigger {
    this.#members.set(name, member);
    const count: Count = (seconds, signal, names) => this.#members.get(names[0]!)!.count(seconds, signal, names);
    if (!this.#shared.has(key)) this.#shared.set(key, { count });
    return this.#shared.get(key)!;
  }

  #ofDevice(device: Device, count: Expose): Count {
    return async (seconds, signal, names) => {
      const members = names.map((name) => this.#members.get(name)!);
      // Started one by one, two channels of a controller give wrong values and no error.
      if (members.some((member) => keyOf(member.device) !== keyOf(device))) {
        throw new DeviceError(
          `${names.join(" and ")} have one Sardana controller. Give each the key group, a measurement group.`,
        );
      }
      if (count !== sleep) await waitUntilIdle(device, signal);
      for (const attribute of new Set(members.map(({ timeAttribute }) => timeAttribute))) {
        if (attribute) await setCountTime(device, attribute, seconds);
      }
      await count(seconds, signal);
    };
  }

  #ofGroup(group: Device): Count {
    if (!group.has("Configuration", "NbStarts")) {
      throw new DeviceError(`${group.name} is no measurement group of Sardana's.`);
    }
    const count = counting(group, "Start");
    return async (seconds, signal, names) => {
      const [configuration, mode] = await group.readEach(["Configuration", "AcquisitionMode"]);
      // Any other channel would give the value of some earlier count.
      const enabled = enabledChannels(group.itemOf(configuration!));
      const left = names.filter((name) => !enabled.includes(this.#members.get(name)!.device.id));
      if (left.length) {
        throw new DeviceError(`${group.name} does not count ${left.join(" or ")}. Add or enable it in Sardana.`);
      }
      if (group.itemOf(mode!) !== "Timer") {
        throw new DeviceError(`${group.name} counts to a monitor. Set its AcquisitionMode to Timer.`);
      }
      await waitUntilIdle(group, signal);
      await group.write("IntegrationTime", seconds);
      await group.write("NbStarts", 1);
      await group.run("Prepare");
      await count(seconds, signal);
    };
  }
}
