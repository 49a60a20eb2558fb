// What Sardana's and BLISS's motors call their parts. A device is known by what it has, since class names vary.
import { DeviceError } from "gimlet/kit";
import type { Device } from "./device.ts";
import { type State, STATES } from "./elements.ts";
import { isRefusal } from "./giop.ts";
import type { MotorSettings } from "./settings.ts";

/** The attributes and commands of one motor. Those that it lacks are undefined. */
export interface MotorParts {
  convention?: "sardana" | "bliss";
  stop: string;
  velocity?: string;
  acceleration?: string;
  dial?: string;
  limits?: string;
  /** What the attribute Backlash counts: steps of the dial, or the position's unit in the dial's or its own direction. */
  backlash?: "steps" | "dial" | "user";
  tolerance?: string;
  define?: string;
  home?: { command: string; argument: unknown };
  /** Only where the position's own attribute does not have it. */
  unit?: string;
}

type Names = Pick<
  MotorSettings,
  "stop_command" | "velocity_attribute" | "define_command" | "home_command" | "home_argument"
>;

async function blissConfig(device: Device, key: string): Promise<string | undefined> {
  // An axis that lacks the key in its configuration refuses.
  const text = await device.run("ReadConfig", key).catch((error) => isRefusal(error) ? "" : Promise.reject(error));
  return typeof text === "string" && text && text !== "None" ? text : undefined;
}

async function backlashKind(device: Device, convention: MotorParts["convention"]): Promise<MotorParts["backlash"]> {
  if (!convention || !device.has("Backlash", "Sign")) return undefined;
  if (convention === "sardana") return "steps";
  return await blissConfig(device, "backlash_is_dial") === "True" ? "dial" : "user";
}

export async function motorParts(device: Device, names: Partial<Names>): Promise<MotorParts> {
  const attribute = (name: string): string | undefined => device.has(name) ? name : undefined;
  const command = (...choices: string[]): string | undefined => choices.find((name) => device.can(name));
  const bliss = device.has("Steps_per_unit", "AccTime") && device.can("ReadConfig");
  const sardana = !bliss && device.has("DialPosition", "Step_per_unit");

  for (const name of [names.stop_command, names.define_command, names.home_command]) if (name) device.command(name);
  if (names.velocity_attribute) device.attribute(names.velocity_attribute);
  const stop = names.stop_command ?? command("Stop", "Abort");
  if (!stop) {
    throw new DeviceError(`${device.name} has no command Stop or Abort. Name the one that stops it in stop_command.`);
  }
  const home = names.home_command ?? (bliss ? command("GoHome") : undefined);
  // BLISS wants the direction in which to search.
  const direction = bliss && home && device.command(home).takes ? 1 : undefined;
  const convention = bliss ? "bliss" : sardana ? "sardana" : undefined;
  return {
    convention,
    stop,
    velocity: names.velocity_attribute ?? attribute("Velocity"),
    // Of any other motor, nobody can say whether this is a time or a rate.
    acceleration: bliss || sardana ? attribute("Acceleration") : undefined,
    dial: sardana ? "DialPosition" : undefined,
    limits: bliss ? attribute("Limits") : undefined,
    backlash: await backlashKind(device, convention),
    tolerance: bliss ? attribute("Tolerance") : undefined,
    define: names.define_command ?? (bliss ? command("SetPosition") : sardana ? undefined : command("DefinePosition")),
    home: home ? { command: home, argument: names.home_argument ?? direction } : undefined,
    unit: bliss ? await blissConfig(device, "unit") : undefined,
  };
}

/** Sardana's DefinePosition rewrites the dial. Neither that nor an offset changes the numbers of the limits. */
export async function setSardanaPosition(device: Device, attribute: string, position: number): Promise<void> {
  const [now, offset] = (await device.readEach([attribute, "Offset"])).map((value) => Number(device.itemOf(value)));
  const shift = position - now!;
  const { limits } = await device.refresh(attribute);
  if (limits) await device.setLimits(attribute, [limits[0] + shift, limits[1] + shift]);
  try {
    await device.write("Offset", offset! + shift);
  } catch (error) {
    if (limits && isRefusal(error)) await device.setLimits(attribute, limits);
    throw error;
  }
}

/** The attributes among these that the device has and can read, by name. */
async function readable(device: Device, ...names: string[]): Promise<Partial<Record<string, ArrayLike<unknown>>>> {
  const present = names.filter((name) => device.has(name));
  const values = present.length ? await device.readEach(present) : [];
  return Object.fromEntries(values.map(({ items }, index) => [present[index], items]));
}

/** The limit switch that the motor is on, if it is the one ahead. */
export async function switchAhead(device: Device, upwards: boolean): Promise<string | undefined> {
  const found = await readable(device, "Limit_switches", "HardLimitLow", "HardLimitHigh", "Sign");
  // BLISS names its switches in the dial's direction, and Sardana in the user's.
  const mirrored = Number(found.Sign?.[0]) < 0;
  const bliss = upwards === mirrored ? found.HardLimitLow : found.HardLimitHigh;
  if (found.Limit_switches?.[upwards ? 1 : 2] ?? bliss?.[0]) return upwards ? "high" : "low";
}

/** How near its target a motor can be expected to stop: its tolerance, a step, or the last digit that it shows. */
export class Precision {
  #step = 0;

  constructor(private readonly device: Device, private readonly position: string) {}

  /** With the device's state, where it could be read, which spares a move one call. */
  async now(): Promise<{ precision: number; state?: State }> {
    const { device, position } = this;
    // A read of the position goes to the hardware, so it is made only where the size of a step may follow from it.
    const counted = device.has("Steps_per_unit") ? ["Steps", position] : [];
    const found = await readable(device, "Tolerance", "Steps_per_unit", "Step_per_unit", ...counted, "State");
    const size = (name: string): number => Math.abs(Number(found[name]?.[0]));
    const stepsPerUnit = size("Steps_per_unit") || size("Step_per_unit");
    // One step for each unit is what a motor has that nobody has set up.
    if (stepsPerUnit) this.#step = stepsPerUnit === 1 ? 0 : 1 / stepsPerUnit;
    // BLISS 2.4 fails to read Steps_per_unit. Its rounded count of steps tells the size of one, except at 0.
    else if (size("Steps")) this.#step = size(position) / (size("Steps") - 0.5);
    const { display, element } = device.attribute(position);
    const digits = Number(/^%\d*\.(\d{1,2})f$/.exec(display)?.[1] ?? 2);
    const shown = element?.startsWith("float") ? Number(`1e-${digits}`) : 0.5;
    const precision = Math.max(...[size("Tolerance"), this.#step, shown].filter(Number.isFinite));
    return { precision, state: STATES.find((state) => state === found.State?.[0]) };
  }
}
