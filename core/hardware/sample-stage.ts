// The two motors that carry the sample. Points on the sample are stored in numbers that no zeroing changes.
import type { KeyValues, Store } from "../base/store/store.ts";
import type { Corners, StageMotors, StageNumbering } from "../model/records.ts";
import { between, renumbered, type Renumbering, UNCHANGED } from "../model/renumbering.ts";
import { convertUnit } from "../model/units.ts";
import type { Hardware } from "./hardware.ts";
import { calibrationOf } from "./positions.ts";

const NM_PER_MM = 1e6;
const AS_STORED: StageNumbering = { x: UNCHANGED, y: UNCHANGED };

function converted<T extends Corners>(shape: T, from: StageNumbering, to: StageNumbering): T {
  const result = { ...shape };
  for (const [key, axis] of [["x", "x"], ["x2", "x"], ["y", "y"], ["y2", "y"]] as const) {
    const value = shape[key];
    if (typeof value === "number") result[key] = renumbered(value, between(from[axis], to[axis]));
  }
  return result;
}

export class SampleStage {
  #motors: KeyValues<StageMotors>;
  /** By motor, the calibration in whose numbers the points are stored. */
  #references: KeyValues<Renumbering>;

  constructor(store: Store, private readonly hardware: Hardware) {
    this.#motors = store.keyValues("stage");
    this.#references = store.keyValues("stage_references");
    // An earlier Gimlet stored its points without naming the stage, so any motor may turn out to be theirs.
    hardware.zeroed.listen(({ motor, before }) => {
      if (!this.#motors.get("motors") && store.get("SELECT 1 FROM subsamples LIMIT 1")) this.#refer(motor.name, before);
    });
  }

  name(motors: StageMotors): void {
    for (const name of [motors.x, motors.y]) this.#refer(name, calibrationOf(this.hardware.get(name, ["motor"])));
    const known = this.#motors.get("motors");
    if (known?.x !== motors.x || known.y !== motors.y) this.#motors.set("motors", motors);
  }

  /** From the stored numbers to the present ones, in nanometres. Undefined until the stage has been named. */
  get numbering(): StageNumbering | undefined {
    const motors = this.#motors.get("motors");
    return motors && { x: this.#numberingOf(motors.x), y: this.#numberingOf(motors.y) };
  }

  toStored<T extends Corners>(shape: T): T {
    return converted(shape, this.numbering ?? AS_STORED, AS_STORED);
  }

  fromStored<T extends Corners>(shape: T): T {
    return converted(shape, AS_STORED, this.numbering ?? AS_STORED);
  }

  /** A queue item's points in the present numbers. Each notes which those are, so that it can be converted again. */
  current<T extends Corners & { stage_numbering?: StageNumbering }>(shapes: T[]): T[] {
    const now = this.numbering;
    if (!now) return shapes;
    return shapes.map((shape) => ({ ...converted(shape, shape.stage_numbering ?? now, now), stage_numbering: now }));
  }

  #refer(name: string, calibration: Renumbering): void {
    if (!this.#references.get(name)) this.#references.set(name, calibration);
  }

  #numberingOf(name: string): Renumbering {
    const motor = this.hardware.devices.get(name);
    if (!motor) return UNCHANGED;
    const { sign, zero } = between(this.#references.get(name)!, calibrationOf(motor));
    try {
      return { sign, zero: Math.round(convertUnit(zero, motor.unit, "mm") * NM_PER_MM) };
    } catch {
      // Its unit is no length, and the imageviewer refuses to move it.
      return UNCHANGED;
    }
  }
}
