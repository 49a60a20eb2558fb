import assert from "node:assert/strict";
import { Track } from "../../core/scan/fly/track.ts";
import { assertClose } from "../hardware/support.ts";

Deno.test("a motor's arrival is dated by its move, and not by a poll that comes late", async () => {
  // It goes from 0 to 1 in a second, and is read every 100 ms.
  const motor = { readbackSeconds: 0 };
  const read = (at) =>
    Object.assign(motor, { value: Math.min(at / 1000, 1), raw: { at, within: 1, moving: at < 1000 } });
  const travel = Promise.withResolvers();
  function refresh() {
    const { at, moving } = motor.raw;
    read(moving ? Math.min(at + 100, 900) : at + 400);
    if (at === 800) setTimeout(() => travel.resolve(read(1000)));
  }
  read(0);
  const { signal } = new AbortController();
  const track = new Track({ motor, knots: [0, 1] }, 1, 0.1);
  await track.follow({ refresh }, travel.promise, signal);
  const { positions, errors } = await track.locate(Float64Array.of(850, 950), 0, 100, signal);
  assertClose([...positions], [0.85, 0.95]);
  assert.ok(errors.every((error) => error < 0.01), String(errors));
});
