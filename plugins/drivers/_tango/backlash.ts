// A motor's backlash, as a distance in the unit and direction of its position.
import type { MotorParts } from "./conventions.ts";

/** It is read in the same call as the position. */
export class Backlash {
  #hasOne = false;

  constructor(private readonly parts: MotorParts) {}

  /** Sardana asks the controller for Step_per_unit each time, so that is read only while there is a backlash. */
  get attributes(): string[] {
    const { backlash } = this.parts;
    if (!backlash) return [];
    if (backlash === "steps") return this.#hasOne ? ["Backlash", "Sign", "Step_per_unit"] : ["Backlash"];
    return backlash === "dial" ? ["Backlash", "Sign"] : ["Backlash"];
  }

  /** Takes the values of `attributes`. Gives "again" if it needs more of them than were read. */
  from(values: (number | undefined)[]): number | undefined | "again" {
    const [size, sign = 1, stepsPerUnit] = values;
    this.#hasOne = Boolean(size);
    if (!size) return undefined;
    if (this.parts.backlash !== "steps") return size * sign;
    if (values.length === 1) return "again";
    return stepsPerUnit ? size * sign / stepsPerUnit : undefined;
  }
}
