// The drivers behind some devices, and the calculations between those devices and the real ones.
import * as v from "valibot";
import { DETECTOR_TYPES } from "../base/config/hardware-config.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { recordOf } from "../base/record.ts";
import { quote, suggest } from "../base/text.ts";
import { unitFactor } from "../model/units.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { Device, withInputs } from "./device.ts";
import { Description, SignalReading, SignalValue } from "./driver-answers.ts";
import type { Link } from "./driver-link.ts";

const Values = recordOf(v.string(), v.unknown());
const Outputs = v.object({ values: v.array(Values), described: recordOf(v.string(), Description) });

/** The values of devices at one moment, or for one point. */
export type Row<Value = unknown> = Map<Device, Value>;

export interface Inversion {
  present: Row;
  /** For each row, the inputs that will not be as they are at `present`. */
  starts: Row[];
  /** Of several solutions: all, the nearest to the row's start, or the nearest to that of the row before. */
  take: "all" | "nearest" | "following";
}

export function outputOf({ name, config }: Device): string {
  return String(config.output ?? name);
}

/** The key `unit` only renames, so one of another size would make every value wrong. */
function checkUnit({ name, config, description: { data: { unit } } }: Device): void {
  if (config.unit === undefined || unitFactor(unit, config.unit) === 1) return;
  const remedy = "That key converts nothing. Remove it, or set the unit in the calculation's options.";
  throw new Failure(
    "broken",
    `${name} is calculated in ${unit}, and has the unit ${config.unit} in hardware.yml. ${remedy}`,
  );
}

/** One device of each calculation among these, in their order. */
export function calculationsAmong(devices: readonly Device[]): Device[] {
  return [...new Map(devices.filter(({ inputs }) => inputs).map((device) => [device.controller, device])).values()];
}

/** Holds the drivers of some devices, and of their inputs, at one version. */
export class Links implements Disposable {
  private constructor(
    private readonly byController: Map<string, Link>,
    private readonly changed: (device: Device) => void,
  ) {}

  static async open(
    source: { link(device: Device): Promise<Link>; publish(device: Device): void },
    devices: readonly Device[],
  ): Promise<Links> {
    using undo = new DisposableStack();
    const links = new Map<string, Link>();
    for (const device of withInputs(devices)) {
      if (!links.has(device.controller)) links.set(device.controller, undo.use(await source.link(device)));
    }
    undo.move();
    return new Links(links, (device) => source.publish(device));
  }

  [Symbol.dispose](): void {
    for (const link of this.byController.values()) link[Symbol.dispose]();
  }

  of(device: Device): Link {
    return this.byController.get(device.controller)!;
  }

  /** Asks the real devices behind these how they are, and calculates the rest from that. */
  async refresh(devices: readonly Device[]): Promise<void> {
    const all = withInputs(devices);
    await Promise.all(all.filter(({ inputs }) => !inputs).map((device) => this.of(device).refresh(device)));
    await this.recalculate(devices);
  }

  /** Brings the calculated ones up to what is known of the real ones. */
  async recalculate(devices: readonly Device[]): Promise<void> {
    for (const device of calculationsAmong(withInputs(devices))) {
      try {
        await this.#recalculate(device);
      } catch (error) {
        for (const sibling of device.siblings) sibling.offlineBecause = messageOf(error);
        throw error;
      } finally {
        device.siblings.forEach(this.changed);
      }
    }
  }

  /** Adds to each row what the calculation of `device` makes of the inputs in it. */
  async forward(device: Device, rows: Row[]): Promise<Record<string, Description>> {
    const answer = await this.#call(device, "calculation.forward", { rows: rows.map((row) => byRole(device, row)) });
    const { values, described } = parseAnswer(Outputs, answer, `The calculation of ${device.name} is not valid`);
    for (const sibling of device.siblings) {
      const output = outputOf(sibling);
      rows.forEach((row, index) => {
        const outputs = values[index] ?? {};
        if (Object.hasOwn(outputs, output)) return void row.set(sibling, outputs[output]);
        const choices = suggest(output, Object.keys(outputs));
        throw new Failure("broken", `${sibling.name}: Its calculation has no output ${quote(output)}. ${choices}`);
      });
    }
    return described;
  }

  /** What the inputs must be, for each row of targets. Outputs without a target keep the value that `present` has. */
  async inverse(device: Device, rows: Row<SignalValue>[], { present, starts, take }: Inversion) {
    const outputs = (row: Row): object =>
      Object.fromEntries(device.siblings.flatMap((one) => row.has(one) ? [[outputOf(one), row.get(one)]] : []));
    const changed = (start: Row): object =>
      Object.fromEntries([...device.inputs!].flatMap(([role, one]) => start.has(one) ? [[role, start.get(one)]] : []));
    const params = { rows: rows.map(outputs), inputs: byRole(device, present), starts: starts.map(changed), take };
    const answer = await this.#call(device, "calculation.inverse", params);
    const subject = `The inverse of ${device.name} must give a value for each input that it moves`;
    const One = recordOf(v.picklist([...device.inputs!.keys()]), SignalValue);
    const OneOrSeveral = v.lazy((given) => Array.isArray(given) ? v.pipe(v.array(One), v.minLength(1)) : One);
    const rowOf = (inputs: Record<string, SignalValue>): Row<SignalValue> =>
      new Map(Object.entries(inputs).map(([role, value]) => [device.inputs!.get(role)!, value]));
    return parseAnswer(v.array(OneOrSeveral), answer, subject)
      .map((solved) => Array.isArray(solved) ? solved.map(rowOf) : rowOf(solved));
  }

  #call(device: Device, method: string, params: object): Promise<unknown> {
    const about = [...device.inputs!].map(([role, input]) => [role, aboutInput(input, device.inputChannels.get(role))]);
    return this.of(device).call(device, method, { ...params, about: Object.fromEntries(about) }, { asItIs: true });
  }

  async #recalculate(device: Device): Promise<void> {
    const inputs = [...device.inputs!.values()];
    const lost = inputs.find(({ offlineBecause }) => offlineBecause);
    if (lost) throw new Failure("unavailable", `${lost.name} is offline: ${lost.offlineBecause}`);
    const row: Row = new Map(inputs.map((input) => [input, input.value]));
    const faulty = inputs.find(({ fault }) => fault);
    const fault = faulty && `${faulty.name}: ${faulty.fault}`;
    const moving = inputs.some(({ raw }) => raw?.moving);
    const at = Math.max(...inputs.map(({ raw }) => raw?.at ?? 0));
    const hasValues = device.siblings.some(({ type }) => type !== "counter");
    const described = await this.forward(device, hasValues ? [row] : []);
    for (const sibling of device.siblings) {
      sibling.description = described[outputOf(sibling)] ?? v.parse(Description, {});
      checkUnit(sibling);
      sibling.offlineBecause = undefined;
      const value = row.get(sibling);
      // A position such as the energy at an angle of zero is no number, and the motor must still be able to leave it.
      if (sibling.type === "motor") sibling.raw = { position: Number(value), moving, fault, at };
      if (sibling.type === "signal") sibling.signal = parseAnswer(SignalReading, { value, fault }, sibling.name);
    }
  }
}

function aboutInput({ name, unit, description: { data, extras, metadata } }: Device, key?: string): object {
  if (key === undefined) return { unit, shape: data.shape, metadata };
  if (Object.hasOwn(extras, key)) return { unit: extras[key]!.unit, shape: extras[key]!.shape, metadata };
  const known = Object.keys(extras).map((other) => `${name}_${other}`);
  throw new Failure("broken", `There is no device or channel ${name}_${key}. ${suggest(`${name}_${key}`, known)}`);
}

/** For a real detector, a row has all its channels. */
function byRole({ inputs, inputChannels }: Device, row: Row): Record<string, unknown> {
  return Object.fromEntries([...inputs!].map(([role, input]) => {
    const isCounted = DETECTOR_TYPES.includes(input.type) && !input.inputs;
    return [role, isCounted ? Object(row.get(input))[inputChannels.get(role) ?? "data"] : row.get(input)];
  }));
}
