import assert from "node:assert/strict";
import wabt from "wabt";
import { shipped } from "../../core/base/self.ts";
import { dot } from "../../core/model/fluorescence/linear-fit.ts";
import { COMPILED, WeightedSums } from "../../core/model/fluorescence/weighted-sums.ts";
import { seeded } from "../support/basics.ts";

Deno.test("the compiled sums are those of their source", async () => {
  const source = Deno.readTextFileSync(shipped("core/model/fluorescence/weighted-sums.wat"));
  const compiled = (await wabt()).parseWat("weighted-sums.wat", source).toBinary({}).buffer.toBase64();
  assert.ok(COMPILED === compiled, `Set COMPILED in weighted-sums.ts to ${compiled}`);
});

Deno.test("any number of sums of any length equal those in float64, to a millionth of their terms", () => {
  const random = seeded(1).next;
  for (let count = 1; count <= 30; count++) {
    for (const length of [2, 3, 4, 5, 1023, 16_384, 1 + Math.floor(random() * 4096)]) {
      const weights = Array.from({ length: count }, () => new Float64Array(length).map(() => random() - 0.3));
      const sums = new WeightedSums(weights);
      // A point that is missing leaves nothing behind for the next.
      sums.values.fill(NaN);
      assert.deepEqual(sums.sums(), Array(count).fill(NaN));
      const values = new Float64Array(length).map(() => Math.floor(2 ** (32 * random())));
      sums.values.set(values);
      sums.sums().forEach((sum, index) => {
        const error = Math.abs(sum - dot(weights[index], values)) / dot(weights[index].map(Math.abs), values);
        assert.ok(error < 2e-6, `Sum ${index} of ${count}, with ${length} values, is off by ${error}.`);
      });
    }
  }
});
