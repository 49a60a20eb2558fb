// The gap and the centre of two blades.
import { defineCalculation, v } from "gimlet";

export default defineCalculation({
  inputs: ["high", "low"],
  // With `opposed`, both blades count upwards as they open. Otherwise they count in the same direction.
  options: v.strictObject({ opposed: v.optional(v.boolean(), false) }),
  outputs: ({ about: { high } }) => ({ gap: { unit: high!.unit }, offset: { unit: high!.unit } }),
  forward({ high, low }: { high: number; low: number }, { options: { opposed } }) {
    const bottom = opposed ? -low : low;
    return { gap: high - bottom, offset: (high + bottom) / 2 };
  },
  inverse: ({ gap, offset }, { options: { opposed } }) => ({
    high: offset + gap / 2,
    low: (offset - gap / 2) * (opposed ? -1 : 1),
  }),
});
