// The gap and the centre of two blades, in the unit of the high one.
import { convertUnit, defineCalculation, v } from "gimlet";

export default defineCalculation({
  inputs: ["high", "low"],
  // With `opposed`, both blades count upwards as they open. Otherwise they count in the same direction.
  options: v.strictObject({ opposed: v.optional(v.boolean(), false) }),
  outputs({ about }) {
    const unit = about.high!.unit || about.low!.unit;
    return { gap: { unit }, offset: { unit } };
  },
  forward({ high, low }: { high: number; low: number }, { options: { opposed }, about }) {
    const bottom = convertUnit(opposed ? -low : low, about.low!.unit, about.high!.unit);
    return { gap: high - bottom, offset: (high + bottom) / 2 };
  },
  inverse: ({ gap, offset }, { options: { opposed }, about }) => ({
    high: offset + gap / 2,
    low: convertUnit((offset - gap / 2) * (opposed ? -1 : 1), about.high!.unit, about.low!.unit),
  }),
});
