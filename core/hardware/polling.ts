// Keeps what is known of devices up to date.
import { abortable, Notifier, sleep, Topic } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { DeviceView } from "./device-view.ts";
import { Device, NOT_YET_CONNECTED } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { type Link, NotLoaded } from "./driver-link.ts";

const POLL_SECONDS = 1;

/** A driver that does not load costs a Worker at each try. */
const RELOAD_SECONDS = 5;

/** How closely a calculated device follows its inputs, and a wait its signal. */
const FOLLOW_SECONDS = 0.1;

/** What polling needs of the site's hardware. */
interface Source {
  changes: Topic<{ now: DeviceView; before: DeviceView }>;
  link(device: Device): Promise<Link>;
  recalculate(device: Device): Promise<void>;
  refresh(device: Device): Promise<Device>;
}

/** Resolves when one of the devices has changed, or after `seconds`. */
async function nextChange(source: Source, devices: Device[], seconds: number, signal: AbortSignal): Promise<void> {
  const changed = new Notifier();
  const stop = source.changes.listen(({ now }) => devices.some(({ name }) => name === now.id) && changed.notify());
  await changed.next(signal, seconds).finally(stop);
}

async function followInputs(source: Source, device: Device, stopping: AbortSignal): Promise<never> {
  const inputs = [...device.inputs!.values()];
  for (let pause = 0;; await sleep(pause, stopping)) {
    pause = FOLLOW_SECONDS;
    try {
      if (inputs.every(({ offlineBecause }) => offlineBecause !== NOT_YET_CONNECTED)) await source.recalculate(device);
    } catch (error) {
      // Its devices now show as offline, with the reason.
      if (error instanceof NotLoaded) pause = RELOAD_SECONDS;
    }
    await nextChange(source, inputs, POLL_SECONDS, stopping);
  }
}

async function askInTurn(source: Source, devices: Device[], stopping: AbortSignal): Promise<never> {
  const asking = new Set<Device>();
  for (let pause = 0;; await sleep(pause, stopping)) {
    try {
      // It is let go at once, or devices that take turns to time out would keep an edited driver from ever loading.
      using link = await source.link(devices[0]!);
      // Each device has its own pace, so that one that hangs does not hold up the readings of the others.
      const reads = devices.filter((device) => !device.counting && !device.move && !asking.has(device))
        // Only a reading shows that a ramp has ended short of its target.
        .filter((device) => !link.pushes(device) || device.ramp)
        .map((device) => (asking.add(device), link.refresh(device).finally(() => asking.delete(device))));
      // One that fails shows as offline, with the reason. So do all of them if the driver does not load.
      Promise.allSettled(reads);
      pause = POLL_SECONDS;
    } catch {
      pause = RELOAD_SECONDS;
    }
  }
}

/** Follows the devices of one controller, and reconnects those that are offline, until `stopping` aborts. */
export function pollDevices(source: Source, devices: Device[], stopping: AbortSignal): void {
  const polling = devices[0]!.inputs
    ? followInputs(source, devices[0]!, stopping)
    : askInTurn(source, devices, stopping);
  polling.catch((error) => stopping.aborted || Promise.reject(error));
}

/** Resolves when the value has met `condition` for `seconds` on end. A device that is lost or at fault throws. */
export async function awaitValue(
  source: Source,
  device: Device,
  condition: (value: SignalValue) => boolean,
  seconds: number,
  signal: AbortSignal,
): Promise<void> {
  for (let since: number | undefined;; await nextChange(source, [device], FOLLOW_SECONDS, signal)) {
    // A value that was pushed, and has been replaced by the time of the next look, counts too.
    if (since !== undefined && !condition(device.value!)) since = undefined;
    const { value, fault, name } = await abortable(source.refresh(device), signal);
    if (fault) throw new Failure("unavailable", `${name}: ${fault}`);
    since = condition(value!) ? since ?? performance.now() : undefined;
    if (since !== undefined && performance.now() - since >= seconds * 1000) return;
  }
}
