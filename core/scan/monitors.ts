// Motors and signals that are recorded beside a scan, each whenever it changes.
import { endsWithin, sleep } from "../base/async.ts";
import { VALUE_TYPES } from "../base/config/hardware-config.ts";
import { wallClock } from "../base/time.ts";
import { Names } from "../data/nexus/names.ts";
import { channelsOfDevice, channelValue } from "../hardware/detector-channels.ts";
import { type Device, type Owner, readBy, withInputs } from "../hardware/device.ts";
import type { Hardware } from "../hardware/hardware.ts";
import { Links } from "../hardware/links.ts";
import { bytesOf } from "../model/dtype.ts";
import { type Chain, type ChainChannel, channelsOf } from "./chain.ts";
import type { LiveScan } from "./live-scan.ts";
import { columnPoints, monitorChannels } from "./scan-channels.ts";

/** How often a device that does not push its values is read. */
const READ_EVERY_SECONDS = 0.2;
const LAST_READING_MS = 1000;

export class Monitors implements Disposable {
  /** The scan's further entry, if it has monitors. */
  readonly entries: Chain;
  #channels: Map<Device, [value: ChainChannel, epoch: ChainChannel]>;

  private constructor(
    private readonly hardware: Hardware,
    private readonly held: DisposableStack,
    private readonly links: Links,
    devices: Device[],
    beside: Chain,
  ) {
    const names = new Names(channelsOf(beside).map(({ name }) => name), (name) => name);
    this.#channels = new Map(devices.map((device) => [device, monitorChannels(device, names)]));
    const entry = [...this.#channels].map(([{ name }, channels]) => ({ name, channels }));
    this.entries = entry.length ? [entry] : [];
  }

  /** Their names give way to those of the channels `beside` them. */
  static async open(hardware: Hardware, names: readonly string[], beside: Chain, owner: Owner): Promise<Monitors> {
    const devices = [...new Set(names)].map((name) => hardware.get(name, VALUE_TYPES));
    using held = new DisposableStack();
    held.use(readBy(owner, withInputs(devices)));
    const links = held.use(await Links.open(hardware, devices));
    await links.refresh(devices);
    return new Monitors(hardware, held.move(), links, devices, beside);
  }

  [Symbol.dispose](): void {
    this.held.dispose();
  }

  /** Records the first value, each change, and the last value. A monitor that is lost costs a note, and not the scan. */
  async during(scan: LiveScan, work: () => Promise<void>): Promise<void> {
    if (this.#channels.size === 0) return await work();
    const devices = [...this.#channels.keys()];
    const last = new Map<Device, unknown>();
    const note = (device: Device, always = false): void => {
      const problem = device.offlineBecause ?? device.fault;
      const value = problem === undefined ? device.value : undefined;
      if (last.has(device) && Object.is(last.get(device), value) && !(always && value !== undefined)) return;
      last.set(device, value);
      if (value === undefined) return scan.note(`The monitor ${device.name} has no value: ${problem}`);
      const [channel, epoch] = this.#channels.get(device)!;
      const time = { stream: epoch.stream, count: 1, payload: bytesOf(Float64Array.of(wallClock() / 1000)) };
      try {
        scan.add([...columnPoints(channel.stream, channelValue(channelsOfDevice(device)[0]!, value), 1), time]);
      } catch {
        // The scan's own next point meets a journal that has failed.
      }
    };
    const over = new AbortController();
    // What fails shows as offline, and is connected again by the next reading.
    const read = (device: Device): Promise<unknown> =>
      Promise.allSettled([this.links.of(device).pushes(device) || this.links.refresh([device])]);
    void Promise.allSettled(devices.map(async (device) => {
      while (true) await sleep(READ_EVERY_SECONDS, over.signal).then(() => read(device));
    }));
    const stop = this.hardware.changes.listen(({ now }) => {
      const device = devices.find(({ name }) => name === now.id);
      if (device) note(device);
    });
    try {
      for (const device of devices) note(device);
      await work();
      await endsWithin(LAST_READING_MS, Promise.all(devices.map(read)));
    } finally {
      over.abort();
      stop();
      for (const device of devices) note(device, true);
    }
  }
}
