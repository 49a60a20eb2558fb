import * as v from "valibot";
import { Failure } from "../../base/errors.ts";

/** Shows a unit beside a field: `v.pipe(v.number(), unit("mm"))`. */
export function unit<T>(symbol: string): v.MetadataAction<T, { unit: string }> {
  return v.metadata({ unit: symbol });
}

/** Marks a field that `calculated` fills in. Make it optional too. */
export function readOnly<T>(): v.MetadataAction<T, { readOnly: true }> {
  return v.metadata({ readOnly: true });
}

/**
 * A type of device, or several: a "detector" is a counter, an MCA or a camera; "readable" is whatever a scan's
 * `detectors` may name; an "axis" is what a scan can step; "settable" is a motor or a signal.
 */
export type DeviceChoice =
  | "motor"
  | "counter"
  | "mca"
  | "camera"
  | "shutter"
  | "signal"
  | "commands"
  | "trigger"
  | "detector"
  | "readable"
  | "axis"
  | "settable";

/** The name of a device that the plugin is granted. A form lists the devices that the site has at that moment. */
export function device(type: DeviceChoice): v.GenericSchema<string> {
  return v.pipe(v.string(), v.metadata({ device: type }));
}

const STRICT_STRINGS = {
  word: [/^[\p{L}\p{M}\p{N}_]+$/u, "letters, digits and _"],
  name: [/^[\p{L}\p{M}\p{N}_-]+$/u, "letters, digits, _ and -"],
  words: [/^[\p{L}\p{M}\p{N}_ -]+$/u, "letters, digits, spaces, _ and -"],
  line: [/^[^\p{Cc}\u2028\u2029]*$/u, "printable characters on one line"],
} as const;

/** Text of a known kind and a bounded length. Prefer it to `v.string()` for whatever names a thing. */
export function strictString(kind: keyof typeof STRICT_STRINGS, maxLength = 255): v.GenericSchema<string> {
  const [pattern, allowed] = STRICT_STRINGS[kind];
  return v.pipe(v.string(), v.maxLength(maxLength), v.check((text) => pattern.test(text), `Use only ${allowed}.`));
}

/** Ends a call with a message that blames the input and not the plugin: HTTP 400, with no file and line. */
export function refuse(message: string): never {
  throw new Failure("invalid", message);
}
