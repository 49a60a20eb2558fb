import assert from "node:assert/strict";
import scpi from "../../../plugins/drivers/scpi.ts";
import { until } from "../../support/basics.ts";
import { loadDriver } from "../direct.ts";
import { makeInstrument } from "./instrument.ts";

// The driver keeps its connection until its process ends.
const OPEN_ENDED = { sanitizeResources: false, sanitizeOps: false };

Deno.test("a signal is stopped by its commands, and a motor gives its tolerance", OPEN_ENDED, async () => {
  using instrument = makeInstrument();
  instrument.start();
  const connect = await loadDriver(scpi, { host: "127.0.0.1", port: instrument.port });
  const keys = { query: "TEMP?", set: "SETP {value}" };
  assert.equal((await connect("signal", keys)).stop, undefined);
  await (await connect("signal", { ...keys, stop: "ABORT" })).stop();
  await until(() => instrument.heard.includes("ABORT"));
  const stage = await connect("motor", { query: "POS?", move: "POS {position}", stop: "ABORT", tolerance: 0.001 });
  assert.equal((await stage.read()).tolerance, 0.001);
});
