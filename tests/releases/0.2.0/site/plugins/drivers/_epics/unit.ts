import type { PvSet } from "./client.ts";
import { type Pv, readText, recordOf } from "./pv.ts";

const CUT_AT_BYTES = 7;

/** The engineering unit, whole. Channel Access cuts it short, but not the record's own field. */
export async function unitOf(pvs: PvSet, pv: Pv): Promise<string | undefined> {
  const { unit } = await pv.describe();
  const bytes = (text: string): number => new TextEncoder().encode(text).length;
  if (!unit || bytes(unit) < CUT_AT_BYTES) return unit;
  const field = await pvs.optional(`${recordOf(pv.name)}.EGU`, pv);
  const whole = field ? await readText(field) : "";
  // EGU may be that of another field of the record. Only ASCII is compared, as the cut may go through a character.
  return bytes(whole) > CUT_AT_BYTES && whole.startsWith(/^[ -~]*/.exec(unit)![0]) ? whole : unit;
}
