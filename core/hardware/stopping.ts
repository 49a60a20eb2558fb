// Stops devices, and says which could not be stopped.
import { failuresOf } from "../base/async.ts";
import { VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, kindOf, messageOf, withContext } from "../base/errors.ts";
import type { Author } from "./changes.ts";
import { type Device, type Owner, withInputs } from "./device.ts";
import { stopAtRest } from "./driving.ts";
import type { Gate } from "./gate.ts";
import { restoreVelocity } from "./velocities.ts";

export interface StopReport {
  /** Why a device may still be moving, by its name. */
  failures: Record<string, unknown>;
  /** What has been stopped and may not stay so, or has been left alone on purpose. */
  remarks: string[];
}

/** `by` is for messages. A stop of the owner's `own` does not abort it. */
export interface Stopper extends Author {
  by: string;
  own?: Owner;
}

function interrupt(gate: Gate, device: Device, { by, own }: Stopper): void {
  const reason = new Failure("aborted", `${device.name} was stopped by ${by}.`);
  for (const { move, owner } of withInputs([device])) {
    move?.abort(reason);
    if (!owner || owner === own) continue;
    // A scan would only send it on, and a move that has not begun would still set off.
    owner.abort(reason);
    gate.abortActions(reason, owner);
  }
}

async function stopReal(gate: Gate, devices: Device[], stopper: Stopper): Promise<StopReport> {
  const report: StopReport = { failures: {}, remarks: [] };
  await Promise.all(devices.map(async (device) => {
    const { name, ramp, raw } = device;
    const isOurs = device.unaccountedFor;
    // The end of a move of ours is in that move's record.
    const end = ramp || (raw?.moving && !isOurs) ? gate.changes.begin([{ device, kind: "stop" }], stopper) : undefined;
    try {
      const braked = await stopAtRest(gate.hardware, device);
      end?.();
      if (isOurs || !(braked || raw?.moving)) return;
      report.remarks.push(`${name} is stopped, but another program was moving it. Stop that too, or it moves again.`);
    } catch (error) {
      end?.({ error });
      report.failures[name] = error;
    }
  }));
  return report;
}

const isReal = ({ type, inputs }: Device): boolean => VALUE_TYPES.includes(type) && !inputs;

/** Stops a device where it is, and whoever else is using it. */
export async function stopDevice(gate: Gate, device: Device, stopper: Stopper): Promise<void> {
  interrupt(gate, device, stopper);
  const failures = Object.values((await stopReal(gate, withInputs([device]).filter(isReal), stopper)).failures);
  if (failures.length) throw new Failure(kindOf(failures[0]), failures.map(messageOf).join(" "));
}

/** Stops every motor, and holds every signal that is not exempt. Their owners must have been aborted. */
export async function stopAllDevices(gate: Gate, stopper: Stopper): Promise<StopReport> {
  const real = [...gate.hardware.devices.values()].filter(isReal);
  for (const device of real.filter(({ move }) => move)) interrupt(gate, device, stopper);
  const report = await stopReal(gate, real.filter(({ exempt }) => !exempt), stopper);
  for (const { name, ramp } of real.filter(({ exempt }) => exempt)) {
    if (ramp) report.remarks.push(`${name} goes on to ${ramp.target}, since hardware.yml has it in stop_exempt.`);
  }
  return report;
}

async function recoverDetector({ hardware }: Gate, detector: Device): Promise<void> {
  try {
    using link = await hardware.link(detector);
    await link.call(detector, "driver.recover");
    hardware.memory.note(detector, { inScan: undefined });
  } catch (error) {
    throw withContext("A detector may still be armed", error);
  }
}

/** Stops the motors that were moving outside any item when the agent died, sets velocities back, and disarms detectors. */
export async function recoverDevices(gate: Gate): Promise<string[]> {
  const { devices, memory } = gate.hardware;
  const stopper = { by: "the start after a crash", user: "gimlet", sessionid: null };
  const failures = await failuresOf([...devices.values()].map(async (device) => {
    const { sent, velocity, inScan } = memory.of(device);
    if (inScan) return await recoverDetector(gate, device);
    if (device.type !== "motor" || (!sent && velocity === undefined)) return;
    await stopDevice(gate, device, stopper)
      .catch((error) => Promise.reject(withContext("A motor could not be stopped", error)));
    memory.note(device, { sent: undefined });
    await restoreVelocity(gate.hardware, device);
  }));
  return failures.map(messageOf);
}
