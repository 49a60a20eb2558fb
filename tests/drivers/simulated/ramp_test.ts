import assert from "node:assert/strict";
import { settable } from "../../../plugins/drivers/_simulated/signals.ts";
import { until } from "../../support/basics.ts";

Deno.test("a simulated ramp holds where it is stopped, and can be set again", async () => {
  const heard = [];
  const oven = settable({ value: 500, ramp: 10 }, (value) => heard.push(value));
  oven.set(1000);
  await until(() => oven.read() > 500.5);
  oven.stop();
  const held = oven.read();
  await until(() => heard.at(-1) === held, "the held value to be pushed");
  assert.ok(held < 1000);
  assert.equal(oven.read(), held);
  oven.set(500);
  await until(() => heard.at(-1) === 500);
  assert.equal(settable({ value: 1 }, () => {}).stop, undefined);
});
