// What the devices know of a process variable, whichever protocol carries it.
import { DeviceError } from "gimlet/kit";
import type { Dtype, NumberArray } from "./arrays.ts";

export const INVALID = 3;
const SEVERITIES = ["NO_ALARM", "MINOR", "MAJOR", "INVALID"];
const UTF8 = new TextDecoder("utf-8", { fatal: true });

export interface Sample {
  /** Text, or numbers: one for a scalar, and the index for a choice. */
  value: string | NumberArray;
  severity: number;
  /** The alarm's cause, such as "HIGH". */
  status: string;
  /** In seconds since 1970, unless the record has never been processed. */
  time?: number;
  /** Of a frame that says so itself: its shape, slowest dimension first, and its number. */
  shape?: number[];
  id?: number;
}

export interface Description {
  unit?: string;
  /** Of what may be written. */
  limits?: [number, number];
  /** By index. One that is not in use is empty. */
  choices?: string[];
}

export type Written = number | string;

/** Once it is lost it stays so: the device connects anew. */
export interface Pv {
  readonly name: string;
  readonly kind: "number" | "text" | "choice";
  /** Of its numbers on the wire. That of a frame can change, and is only in the sample. */
  readonly dtype?: Dtype;
  readonly isArray: boolean;
  readonly isBoolean?: boolean;
  /** The most elements that it can hold, where the protocol says. */
  readonly capacity?: number;
  readonly writable: boolean;

  /** Asks the IOC for the present value. */
  read(): Promise<Sample>;
  /** Throws if it has been lost. It sends nothing, and so cannot hold up a connection that must stay free. */
  requireConnected(): void;
  /** Shows that it can be reached, without fetching an array. Gives the shape of a frame that has one. */
  check(): Promise<number[] | undefined>;
  describe(): Promise<Description>;
  /** Resolves when the record has finished all that the value set off. An abort cancels a put that is still queued. */
  put(value: Written, signal: AbortSignal): Promise<void>;
  /** Resolves when the IOC has the value. Unlike `put`, it never waits in the record's queue. */
  write(value: Written): Promise<void>;
  /** Tells `listener` the value now and at each change, or why there will be no more. Gives the function to end it. */
  watch(listener: (update: Sample | Error) => void): () => void;
  close(): void;
}

export function numberIn({ value }: Sample): number {
  return Number(typeof value === "string" ? value : value[0] ?? NaN);
}

export async function readNumber(pv: Pv): Promise<number> {
  return numberIn(await pv.read());
}

/** Reads them all at once. One that the IOC does not have counts as 0. */
export async function readNumbers<Key extends string>(
  pvs: { [K in NoInfer<Key>]?: Pv },
  keys: readonly Key[],
): Promise<Record<Key, number>> {
  const values = await Promise.all(keys.map((key) => pvs[key] ? readNumber(pvs[key]) : 0));
  return Object.fromEntries(keys.map((key, index) => [key, values[index]])) as Record<Key, number>;
}

/** Decodes text that may end in a zero. */
export function textOf(bytes: Uint8Array): string {
  const text = bytes.subarray(0, bytes.includes(0) ? bytes.indexOf(0) : undefined);
  try {
    return UTF8.decode(text);
  } catch {
    // Older databases write µ and ° in Latin-1.
    return new TextDecoder("latin1").decode(text);
  }
}

export function holdsCharacters({ isArray, dtype }: Pv): boolean {
  return isArray && (dtype === "int8" || dtype === "uint8");
}

/** A string, or the text in an array of characters. */
export function textIn({ value }: Sample): string {
  return typeof value === "string" ? value : textOf(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
}

export async function readText(pv: Pv): Promise<string> {
  return textIn(await pv.read());
}

/** Such as "MINOR HIGH". */
export function alarmIn({ severity, status }: Sample): string | undefined {
  return severity ? `${SEVERITIES[Math.min(severity, INVALID)]} ${status}`.trim() : undefined;
}

/** Control limits that are equal, or as wide as a double, are how a record says that it has none. */
export function limitsOf(low: number, high: number): [number, number] | undefined {
  return low < high && Math.max(-low, high) < 1e300 ? [low, high] : undefined;
}

export function recordOf(name: string): string {
  return name.split(".")[0]!;
}

/** Without the last digits, which are only rounding. */
export function rounded(value: number): number {
  return Number(value.toPrecision(10));
}

export function requireFit(pv: Pv, bytes: number, most: number): void {
  if (bytes > most) throw new DeviceError(`${pv.name} holds ${most} bytes of text at most, and this has ${bytes}.`);
}
