// Named places of one or more motors or signals, such as those of a filter wheel.
import { defineCalculation, refuse, type SignalValue, v } from "gimlet";

const BETWEEN = "unknown";

export default defineCalculation({
  options: v.strictObject({
    positions: v.pipe(
      v.record(v.string(), v.record(v.string(), v.union([v.number(), v.string(), v.boolean()]))),
      v.minEntries(1, "Name at least one position."),
    ),
    tolerance: v.optional(v.pipe(v.number(), v.minValue(0)), 0.001),
  }),
  outputs({ options: { positions }, about }) {
    for (const [name, place] of Object.entries(positions)) {
      const stranger = Object.keys(place).find((input) => !Object.hasOwn(about, input));
      if (stranger) refuse(`The position ${name} has ${stranger}, which is not among the inputs.`);
    }
    return { position: { choices: Object.keys(positions) } };
  },
  forward(inputs: Record<string, SignalValue>, { options: { positions, tolerance } }) {
    const isThere = ([input, value]: [string, SignalValue]): boolean =>
      typeof value === "number" ? Math.abs(Number(inputs[input]) - value) <= tolerance : inputs[input] === value;
    const [position = BETWEEN] = Object.entries(positions).find(([, place]) => Object.entries(place).every(isThere)) ??
      [];
    return { position };
  },
  inverse: ({ position }, { options: { positions } }) => positions[position] ?? {},
});
