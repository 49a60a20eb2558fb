// The counts and lines that several detectors share: a device's own, and those of Sardana's measurement groups.
import type { DetectorDriver } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import { formatAddress } from "./address.ts";
import { attributeBuffer, setUpBuffer } from "./buffer.ts";
import type { Client } from "./client.ts";
import { Device } from "./device.ts";
import { type Flyer, Lines } from "./lines.ts";
import { checkGroup, isSardanaChannel, prepareGroup, valueBuffer } from "./sardana.ts";
import type { DetectorSettings } from "./settings.ts";
import { isCounting, setCountTime, Starter, type Stopping } from "./starter.ts";

type Trigger = NonNullable<DetectorDriver["trigger"]>;
type Timing = Pick<DetectorDriver, "trigger" | "arm" | "deadTime" | "recover">;
type Count = (seconds: number, signal: AbortSignal, names: readonly string[]) => Promise<void>;

interface Member {
  device: Device;
  timeAttribute?: string;
  buffer?: DetectorSettings["buffer"];
  starter?: Starter;
  count: Count;
}

const keyOf = ({ address, id }: Device): string => formatAddress({ ...address, device: id });

export class Triggers {
  /** Each object stays the same while its devices connect again, since Gimlet knows a trigger by its identity. */
  #shared = new Map<string, { trigger: Trigger; lines: Lines }>();
  /** By the detector's name in hardware.yml. */
  #members = new Map<string, Member>();
  #stopping = new Map<string, Stopping>();

  constructor(private readonly client: Client) {}

  /** Gives nothing for an attribute that is only read when the count time is over. */
  async join(name: string, device: Device, settings: DetectorSettings, rank: number): Promise<Timing> {
    const { group, start_command, stop_command, count_time_attribute: timeAttribute, buffer, dead_time = 0 } = settings;
    if (group) return await this.#joinGroup(name, device, await Device.open(this.client, group), settings);
    if (start_command || timeAttribute) {
      if (timeAttribute) device.attribute(timeAttribute);
      const starter = start_command ? this.#starterOf(device, start_command, stop_command) : undefined;
      const member = { device, timeAttribute, buffer, starter, count: this.#ofDevice(device, starter) };
      const filling = buffer && attributeBuffer(device, buffer, rank, settings.index);
      const flyer: Flyer | undefined = filling && {
        starter: starter!,
        deadTime: dead_time,
        channels: settings.channels,
        open: () => filling,
        async setUp({ points, countTime, liveTime, trigger }) {
          await setUpBuffer(device, buffer, points, trigger);
          // One that times itself must fill the period, or it would run ahead of the motor.
          await setCountTime(device, timeAttribute!, trigger === "external" ? liveTime : countTime - dead_time);
        },
      };
      return this.#share(`${keyOf(device)} ${start_command?.toLowerCase()}`, name, member, flyer);
    }
    if (!isSardanaChannel(device) || (settings.attribute ?? "value").toLowerCase() !== "value") return {};
    const starter = this.#starterOf(device, "Start", stop_command);
    const member = { device, timeAttribute: "IntegrationTime", starter, count: this.#ofDevice(device, starter) };
    // Sardana names a channel expchan/CONTROLLER/AXIS.
    return this.#share(keyOf(device).replace(/[^/]*$/, ""), name, member);
  }

  #starterOf(device: Device, start: string, stop?: string): Starter {
    const stopping = this.#stopping.get(keyOf(device)) ?? {};
    this.#stopping.set(keyOf(device), stopping);
    return new Starter(device, stopping, start, stop);
  }

  #share(key: string, name: string, member: Member, flyer?: Flyer): Timing {
    this.#members.set(name, member);
    const count: Count = (seconds, signal, names) => this.#members.get(names[0]!)!.count(seconds, signal, names);
    if (!this.#shared.has(key)) this.#shared.set(key, { trigger: { count }, lines: new Lines() });
    const { trigger, lines } = this.#shared.get(key)!;
    const { starter } = member;
    return {
      trigger,
      deadTime: flyer?.deadTime,
      arm: flyer && ((line, signal) => lines.arm(flyer, line, signal)),
      // A device may refuse a stop while it is idle.
      recover: starter && (async () => await isCounting(starter.device) ? await starter.stop() : undefined),
    };
  }

  #ofDevice(device: Device, starter?: Starter): Count {
    return async (seconds, signal, names) => {
      const members = names.map((name) => this.#members.get(name)!);
      // Started one by one, two channels of a controller give wrong values and no error.
      if (members.some((member) => keyOf(member.device) !== keyOf(device))) {
        throw new DeviceError(
          `${names.join(" and ")} have one Sardana controller. Give each the key group, a measurement group.`,
        );
      }
      await starter?.ready(signal);
      // A line leaves the device set for many points, also for those of its detectors that did not fly.
      const { buffer } = this.#members.values().find((one) => one.buffer && keyOf(one.device) === keyOf(device)) ?? {};
      if (buffer) await setUpBuffer(device, buffer, 1, "internal");
      for (const attribute of new Set(members.map(({ timeAttribute }) => timeAttribute))) {
        if (attribute) await setCountTime(device, attribute, seconds);
      }
      await (starter ? starter.count(seconds, signal) : sleep(seconds, signal));
    };
  }

  async #joinGroup(name: string, device: Device, group: Device, settings: DetectorSettings): Promise<Timing> {
    if (!group.has("Configuration", "NbStarts")) {
      throw new DeviceError(`${group.name} is no measurement group of Sardana's.`);
    }
    const starter = this.#starterOf(group, "Start");
    const count: Count = async (seconds, signal, names) => {
      await checkGroup(group, names.map((name) => [name, this.#members.get(name)!.device]));
      await starter.ready(signal);
      await prepareGroup(group, seconds);
      await starter.count(seconds, signal);
    };
    const flies = group.has("SynchDescription", "LatencyTime") && device.has("ValueBuffer") &&
      (settings.attribute ?? "value").toLowerCase() === "value" && settings.index === undefined;
    if (!flies) return this.#share(keyOf(group), name, { device, starter, count });
    const latency = async (): Promise<number> => Number(await group.get("LatencyTime"));
    return this.#share(keyOf(group), name, { device, starter, count }, {
      starter,
      deadTime: Math.max(settings.dead_time ?? 0, await latency()),
      channels: settings.channels,
      async open() {
        await checkGroup(group, [[name, device]]);
        return await valueBuffer(device);
      },
      async setUp(line) {
        if (line.trigger === "external") {
          throw new DeviceError(`${group.name} is timed by Sardana's synchronizers. Fly it without a trigger box.`);
        }
        const needed = await latency();
        if (needed > line.deadTime) {
          throw new DeviceError(`${group.name} now needs ${needed} s between counts. Give ${name} that dead_time.`);
        }
        await prepareGroup(group, line);
      },
    });
  }
}
