// A field of the box as a signal. The box says what kind it is.
import type { SignalDriver, SignalValue } from "gimlet";
import { DeviceError } from "gimlet/kit";
import type { Control } from "./control.ts";

const SECONDS = new Map([["min", 60], ["s", 1], ["ms", 1e-3], ["us", 1e-6]]);

/** The box would take -1 for an unsigned field, as its largest number. */
const LIMITS = new Map<string, [number, number]>([
  ["bit", [0, 1]],
  ["uint", [0, 2 ** 32 - 1]],
  ["int", [-(2 ** 31), 2 ** 31 - 1]],
]);

/** A field's class and type, such as ["param", "enum"]. Where it has no type, its class is given twice. */
async function kindOf(control: Control, field: string): Promise<[string, string]> {
  const [block, name] = field.split(".") as [string, string];
  const rows = (await control.ask(`${block.replace(/\d+$/, "")}.*?`)).map((row) => row.split(" "));
  const [, , kind, type] = rows.find((row) => row[0] === name) ?? [];
  if (!kind) throw new DeviceError(`${block} has no field ${name}. It has ${rows.map(([one]) => one).join(", ")}.`);
  if (["table", "ext_out", "write"].includes(kind)) throw new DeviceError(`${field} has no single value to read.`);
  return [kind, type ?? kind];
}

export async function signal(control: Control, field: string): Promise<SignalDriver> {
  const [kind, type] = await kindOf(control, field);

  /** Whoever else uses the box may change a time's unit, so it is asked for each time. */
  async function factor(): Promise<number> {
    if (type !== "time") return 1;
    const unit = await control.get(`${field}.UNITS`);
    if (!SECONDS.has(unit)) throw new DeviceError(`${field} has the unknown unit ${unit}.`);
    return SECONDS.get(unit)!;
  }

  const isText = ["enum", "lut", "bit_mux", "pos_mux"].includes(type);
  async function set(value: SignalValue): Promise<void> {
    // A line break would start another command, and the box hangs up on a line of over 1024 bytes.
    if (!/^[ -~]{0,800}$/.test(String(value))) throw new DeviceError(`${field} takes one short line of ASCII.`);
    await control.set({ [field]: isText ? String(value) : Number(value) / await factor() });
  }

  const scaled = kind === "pos_out" ? `${field}.SCALED` : field;
  return {
    unit: type === "time" ? "s" : kind === "pos_out" && await control.get(`${field}.UNITS`) || undefined,
    choices: type === "enum" ? await control.ask(`*ENUMS.${field}?`) : undefined,
    limits: kind === "param" ? LIMITS.get(type) : undefined,
    read: async () => isText ? await control.get(field) : await factor() * await control.number(scaled),
    ...["param", "time", "bit_mux", "pos_mux"].includes(kind) && { set },
  };
}
