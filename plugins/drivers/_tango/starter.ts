// Starting a device's count, and waiting for it.
import { DeviceError, poll } from "gimlet/kit";
import type { Device } from "./device.ts";
import type { State } from "./elements.ts";
import { Orders, pacer, secondsSince } from "./orders.ts";

const COUNTING: State[] = ["MOVING", "RUNNING"];
const BROKEN: State[] = ["FAULT", "UNKNOWN"];
const TIME_SLACK = 0.01;
const STOP_AGAIN_SECONDS = 0.25;

/** The stop that is under way. All starters of one device share it, so that none starts what it would end. */
export interface Stopping {
  done?: Promise<unknown>;
}

/** Throws if the device is at fault. */
export async function isCounting(device: Device): Promise<boolean> {
  const state = await device.state();
  if (BROKEN.includes(state)) throw new DeviceError(await device.explain(state));
  return COUNTING.includes(state);
}

/** Tells whether it was counting. */
async function waitUntilIdle(device: Device, signal: AbortSignal): Promise<boolean> {
  const pause = pacer(signal);
  for (let counted = false;; counted = true) {
    if (!await isCounting(device)) return counted;
    await pause();
  }
}

export async function setCountTime(device: Device, attribute: string, seconds: number): Promise<void> {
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

export class Starter {
  #orders: Orders;
  #canStop: boolean;

  constructor(
    readonly device: Device,
    private readonly stopping: Stopping,
    private readonly command: string,
    stop?: string,
  ) {
    device.command(command);
    const stopper = stop ? device.command(stop).name : ["Abort", "Stop"].find((name) => device.can(name));
    this.#canStop = stopper !== undefined;
    this.#orders = new Orders(device, async (options) => stopper && await device.run(stopper, undefined, options));
  }

  /** Waits until the device can be set up: it is idle, and no stop is still to come that would undo the set-up. */
  async ready(signal: AbortSignal): Promise<void> {
    await this.stopping.done;
    await waitUntilIdle(this.device, signal);
  }

  async start(signal: AbortSignal): Promise<void> {
    await this.stopping.done;
    signal.throwIfAborted();
    await this.#orders.start((options) => this.device.run(this.command, undefined, options), signal);
  }

  stop(): Promise<void> {
    const stopped = this.#stopUntilIdle();
    this.stopping.done = Promise.allSettled([this.stopping.done, stopped]).then(() => {});
    return stopped;
  }

  /** For work that has failed or been aborted, whose own error is the one to tell. */
  abandon(): Promise<void> {
    return this.stop().catch((error) => this.#orders.report(error));
  }

  /** Sardana starts a group's channels a moment after its Start has answered, and loses a stop that comes between. */
  async #stopUntilIdle(): Promise<void> {
    if (!this.#canStop) return;
    const counts = async (): Promise<boolean> => COUNTING.includes(await this.device.state({ urgent: true }));
    for (const began = performance.now(); secondsSince(began) < this.device.timeout;) {
      await this.#orders.stop();
      if (await poll(async () => !await counts(), STOP_AGAIN_SECONDS)) return;
    }
    throw new DeviceError(`${this.device.name} goes on counting. Look at its server's log.`);
  }

  /** Starts the device, and waits until it is done. */
  async count(seconds: number, signal: AbortSignal): Promise<void> {
    const { device } = this;
    const startedAt = performance.now();
    try {
      await this.start(signal);
      const pause = pacer(signal);
      // Not every device says that it is counting, and some say so late.
      while (!await waitUntilIdle(device, signal) && secondsSince(startedAt) < seconds) await pause();
    } catch (error) {
      await this.abandon();
      throw error;
    }
    const lasted = secondsSince(startedAt);
    if (lasted < seconds * (1 - TIME_SLACK) - 0.002) {
      throw new DeviceError(
        `${device.name} counted for ${lasted.toFixed(2)} s of ${seconds} s. Something else stopped it.`,
      );
    }
  }
}
