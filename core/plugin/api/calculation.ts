import type * as v from "valibot";
import type { NumberArray } from "../../model/dtype.ts";
import { branded, type Keys } from "./definition.ts";
import type { SignalValue } from "./devices.ts";

export interface CalculationContext<Options> {
  options: Options;
  /** What is known of each input. */
  about: Record<string, { unit?: string; shape: number[]; metadata: Record<string, unknown> }>;
}

export interface OutputSpec {
  unit?: string;
  /** For a signal whose value is one of these names. */
  choices?: readonly string[];
}

/** Its functions must be pure: Gimlet also calls them for points that it only checks, and in dry runs. */
export interface CalculationDefinition<Options = unknown, Inputs = Record<string, number>, Outputs = unknown> {
  /** The controller's `options` in hardware.yml. */
  options?: v.GenericSchema<unknown, Options>;
  /** The options that people and actors may change while the agent runs. They are kept, and saved with each scan. */
  settable?: readonly string[];
  /** The names that `inputs` in hardware.yml must have. Without it, any will do. */
  inputs?: readonly string[];
  /** What its outputs are. With it, `gimlet check` can tell a device whose output does not exist. */
  outputs?(context: CalculationContext<Options>): Record<string, OutputSpec>;
  /** From the values of the inputs to those of the outputs. A spectrum or a frame comes as a flat array. */
  forward(inputs: Inputs, context: CalculationContext<Options>): Outputs;
  /**
   * The way back, for outputs that can be moved. Those without a target keep their value. Of several solutions, give
   * the nearest to `inputs` first: Gimlet takes the first that limits and interlocks allow.
   */
  inverse?(
    outputs: NoInfer<Outputs>,
    context: CalculationContext<Options> & { inputs: Inputs },
  ): Partial<Inputs> | Iterable<Partial<Inputs>>;
  /** Is saved with every scan, in a group of `instrument` that has the controller's name. */
  metadata?(inputs: Inputs, context: CalculationContext<Options>): Record<string, unknown>;
  /** A scan that moves one of its outputs saves the others at each point too, and all that they are calculated from. */
  savesInputs?: boolean;
}

const KEYS: Keys<CalculationDefinition> = {
  forward: "required",
  inverse: "function",
  outputs: "function",
  metadata: "function",
  savesInputs: "value",
  options: "value",
  settable: "value",
  inputs: "value",
};

/**
 * Defines motors, signals or counters that are calculated from other devices. Export it as the default of a file in
 * plugins/drivers, and give its controller `inputs` in hardware.yml.
 *
 * ```ts
 * import { defineCalculation } from "gimlet";
 *
 * export default defineCalculation({
 *   inputs: ["front", "back"],
 *   forward: ({ front, back }: { front: number; back: number }) => ({ height: (front + back) / 2, tilt: front - back }),
 *   inverse: ({ height, tilt }) => ({ front: height + tilt / 2, back: height - tilt / 2 }),
 * });
 * ```
 */
export function defineCalculation<
  Options,
  Inputs extends Record<string, SignalValue | NumberArray> = Record<string, number>,
  Outputs extends Record<string, SignalValue> = Record<string, number>,
>(definition: CalculationDefinition<Options, Inputs, Outputs>): CalculationDefinition<Options, Inputs, Outputs> {
  return branded("calculation", definition, KEYS);
}
