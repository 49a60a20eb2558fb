// A PV as a signal: a number, text, a truth value or a named choice.
import type { SignalDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { cast } from "./arrays.ts";
import type { PvSet } from "./client.ts";
import {
  alarmIn,
  type Description,
  holdsCharacters,
  INVALID,
  numberIn,
  type Pv,
  readNumbers,
  recordOf,
  type Sample,
  textIn,
  type Written,
} from "./pv.ts";
import { unitOf } from "./unit.ts";

export const FORMS = ["number", "text", "boolean", "choice"] as const;
type Form = typeof FORMS[number];

export interface SignalSettings {
  pv: string;
  set_pv?: string;
  stop_pv?: string;
  stop_value?: number;
  as?: Form;
  read_only: boolean;
  wait: boolean;
  accept_invalid: boolean;
}

type Value = Parameters<NonNullable<SignalDriver["set"]>>[0];
type Reading = Exclude<Awaited<ReturnType<SignalDriver["read"]>>, Value>;

/** The forms that a PV can take. The first is its own. */
function formsOf(pv: Pv, choices: string[]): Form[] {
  if (holdsCharacters(pv) || pv.kind === "text" && !pv.isArray) return ["text"];
  if (pv.isArray) return [];
  if (pv.isBoolean) return ["boolean", "number"];
  return choices.some(Boolean) ? ["choice", "number", "boolean"] : ["number", "boolean"];
}

/** The IOC would clamp or cut a number that does not fit, and call that a success. */
function requireTaken(pv: Pv, value: number, limits?: [number, number]): void {
  if (limits && (value < limits[0] || value > limits[1])) {
    throw new DeviceError(`${pv.name} takes ${limits[0]} to ${limits[1]}, and not ${value}.`);
  }
  if (!pv.dtype || pv.dtype.startsWith("float")) return;
  // Channel Access does not say whether a byte has a sign.
  const types = pv.dtype === "uint8" ? ["uint8", "int8"] as const : [pv.dtype];
  if (Number.isInteger(value) && types.some((dtype) => Number(cast([value], dtype)[0]) === value)) return;
  throw new DeviceError(`${pv.name} holds a whole number (${pv.dtype}), and cannot take ${value}.`);
}

export async function connectSignal(pvs: PvSet, settings: SignalSettings): Promise<SignalDriver> {
  const pv = await pvs.open(settings.pv);
  const demand = await pvs.ifNamed(settings.set_pv) ?? pv;
  const stopper = await pvs.ifNamed(settings.stop_pv, "stops");
  const [described, demanded, unit] = await Promise.all([pv.describe(), demand.describe(), unitOf(pvs, pv)]);
  let { choices = [] } = described;
  // A record without drive limits gives its display range as its control limits, and does not keep to it.
  const drive = demanded.limits && !/\.(?!VAL$)/.test(demand.name)
    ? await pvs.some(`${recordOf(demand.name)}.`, ["DRVL", "DRVH"], demand)
    : undefined;
  async function driveLimits(control: Description["limits"]): Promise<Description["limits"]> {
    const { DRVL, DRVH } = drive?.DRVH ? await readNumbers(drive, ["DRVL", "DRVH"]) : { DRVL: 0, DRVH: 1 };
    return DRVL < DRVH ? control : undefined;
  }
  const limits = await driveLimits(demanded.limits);
  const named = (): string[] => [...new Set(choices.filter(Boolean))];
  const forms = formsOf(pv, choices);
  const form = settings.as ?? forms[0];
  if (!form || !forms.length) throw new DeviceError(`${pv.name} is an array. Give it the type mca or camera.`);
  if (!forms.includes(form)) {
    throw new DeviceError(`${pv.name} cannot be read as ${form}, only as ${forms.join(" or ")}.`);
  }
  const settable = !settings.read_only && (demand.writable || settings.set_pv !== undefined);

  function readingOf(sample: Sample): Reading {
    const alarm = alarmIn(sample);
    const invalid = sample.severity >= INVALID && !settings.accept_invalid;
    const health = invalid ? { fault: `${pv.name} has the alarm ${alarm}.` } : { alarm };
    const reading = { time: sample.time, ...health };
    if (form === "text") return { value: textIn(sample), ...reading };
    const number = numberIn(sample);
    if (form !== "choice") return { value: form === "boolean" ? number !== 0 : number, ...reading };
    if (choices[number]) return { value: choices[number], choices: named(), ...reading };
    return {
      value: String(number),
      choices: named(),
      fault: `${pv.name} is in state ${number}, which has no name.`,
      ...reading,
    };
  }

  /** Staff may rename the choices at any time. */
  async function withNames(sample: Sample | Promise<Sample>): Promise<Reading> {
    const [taken, now] = await Promise.all([sample, form === "choice" ? pv.describe() : undefined]);
    choices = now?.choices ?? choices;
    return readingOf(taken);
  }

  /** Limits and choices are asked for afresh, since staff may have changed them. */
  async function written(value: Value): Promise<Written> {
    if (form === "text" || demand.kind === "text") return String(value);
    const now = await demand.describe();
    // The names of a demand may differ from those of its readback, as "Open" does from "Opened".
    const index = [now.choices, choices].map((names) => names?.indexOf(String(value)) ?? -1).find((at) => at >= 0);
    const number = form === "choice" ? index ?? NaN : Number(value);
    requireTaken(demand, number, await driveLimits(now.limits));
    return number;
  }

  async function set(value: Value, signal: AbortSignal): Promise<void> {
    const raw = await written(value);
    signal.throwIfAborted();
    await (settings.wait ? demand.put(raw, signal) : demand.write(raw));
    if (typeof raw !== "string" || demand.capacity !== undefined) return;
    // PV Access does not tell how much text a record holds, and the IOC cuts it without a word.
    const kept = textIn(await demand.read());
    if (kept && kept !== raw && raw.startsWith(kept)) {
      throw new DeviceError(
        `${demand.name} holds ${new TextEncoder().encode(kept).length} bytes at most, and has cut the text.`,
      );
    }
  }

  return {
    unit,
    choices: form === "choice" ? named() : undefined,
    limits: settable && form === "number" ? limits : undefined,
    read: () => withNames(pv.read()),
    set: settable ? set : undefined,
    stop: stopper && (() => stopper.write(settings.stop_value ?? 1)),
    watch(push) {
      let inTurn = Promise.resolve();
      pvs.onClose(pv.watch((update) => {
        if (update instanceof Error) push(update);
        else if (form !== "choice") push(readingOf(update));
        else inTurn = inTurn.then(() => withNames(update)).then(push, push);
      }));
      // These may be on another IOC, and nothing else would notice their loss.
      for (const other of [demand, stopper]) {
        if (other && other !== pv) pvs.onClose(other.watch((update) => update instanceof Error && push(update)));
      }
    },
  };
}
