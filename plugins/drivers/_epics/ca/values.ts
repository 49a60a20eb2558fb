// The values of Channel Access, in its DBR types.
import { DeviceError } from "gimlet/kit";
import { arrayOf, type Dtype, viewOf, widthOf } from "../arrays.ts";
import { type Description, limitsOf, type Sample, textOf } from "../pv.ts";
import type { Message } from "./protocol.ts";

/** The same type with an alarm and a time stamp in front is `WITH_TIME` higher, and with its limits `WITH_CONTROL`. */
export const DBR = { string: 0, short: 1, float: 2, enum: 3, char: 4, long: 5, double: 6 } as const;
export const WITH_TIME = 14;
export const WITH_CONTROL = 28;
export const STRING_BYTES = 40;

/** By type: how its numbers are stored, and where they start behind the time stamp and its padding. */
export const LAYOUTS: Record<number, { dtype: Dtype; offset: number }> = {
  [DBR.short]: { dtype: "int16", offset: 14 },
  [DBR.float]: { dtype: "float32", offset: 12 },
  [DBR.enum]: { dtype: "uint16", offset: 14 },
  [DBR.char]: { dtype: "uint8", offset: 15 },
  [DBR.long]: { dtype: "int32", offset: 12 },
  [DBR.double]: { dtype: "float64", offset: 16 },
};

const ALARMS = ("NO_ALARM READ WRITE HIHI HIGH LOLO LOW STATE COS COMM TIMEOUT HWLIMIT CALC SCAN LINK SOFT BAD_SUB " +
  "UDF DISABLE SIMM READ_ACCESS WRITE_ACCESS").split(" ");

/** The seconds from 1970 to 1990, where the time of EPICS starts. */
export const EPICS_EPOCH = 631_152_000;
const STAMP_END = 12;
const MOST_CHOICES = 16;
const CHOICE_BYTES = 26;

function requireBytes(payload: Uint8Array, bytes: number): DataView {
  if (payload.length < bytes) throw new DeviceError("Its answer is not valid Channel Access.");
  return viewOf(payload);
}

function valueOf({ type, count, payload }: Message): Sample["value"] {
  if (type === DBR.string + WITH_TIME) return textOf(payload.subarray(STAMP_END, STAMP_END + STRING_BYTES));
  const { dtype, offset } = LAYOUTS[type - WITH_TIME] ?? { dtype: "uint8", offset: Infinity };
  const end = offset + count * widthOf(dtype);
  requireBytes(payload, end);
  return arrayOf(payload.subarray(offset, end), dtype, true);
}

/** Of an answer whose type is one `WITH_TIME`. */
export function sampleOf(message: Message): Sample {
  const view = requireBytes(message.payload, STAMP_END);
  const seconds = view.getUint32(4);
  return {
    value: valueOf(message),
    status: ALARMS[view.getUint16(0)] ?? "",
    severity: view.getUint16(2),
    time: seconds ? EPICS_EPOCH + seconds + view.getUint32(8) / 1e9 : undefined,
  };
}

/** Of an answer that is a double or an enum `WITH_CONTROL`. */
export function descriptionOf({ type, payload }: Message): Description {
  if (type === DBR.enum + WITH_CONTROL) {
    const length = Math.min(requireBytes(payload, 6 + MOST_CHOICES * CHOICE_BYTES).getUint16(4), MOST_CHOICES);
    const choice = (index: number): string => textOf(payload.subarray(6 + index * CHOICE_BYTES).slice(0, CHOICE_BYTES));
    return { choices: Array.from({ length }, (_, index) => choice(index)) };
  }
  const view = requireBytes(payload, 80);
  return {
    unit: textOf(payload.subarray(8, 16)) || undefined,
    limits: limitsOf(view.getFloat64(72), view.getFloat64(64)),
  };
}

export function doublePayload(value: number): Uint8Array {
  const bytes = new Uint8Array(8);
  viewOf(bytes).setFloat64(0, value);
  return bytes;
}
