import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { actor, example } from "../support/site.ts";

/** The controller of a documented example, on a port of the test's, to go under `controllers:`. */
export function controllerOf(name, port) {
  return example(`hardware/${name}.yml`).replace("controllers:\n", "").replace(/\b(5064|5025|8100)\b/g, port);
}

export const hardwareYml = (...controllers) => `controllers:\n${controllers.join("")}`;

/** An actor that runs the code that it is given, so that one file serves a whole test. */
export const SCRIPT = {
  "plugins/samplescan/script.ts": actor(
    "return await eval(`(async () => { ${args.code} })()`);",
    "schema: v.object({ code: v.string() }),",
  ),
};

/** Adds what the tests of hardware need to a client of an agent. */
export function withDevices(agent) {
  const device = (name) => agent.get(`/hardware/${name}`);
  const when = (name, condition) =>
    until(async () => {
      const view = await device(name);
      return condition(view) && view;
    }, `${name} to meet ${condition}`);
  return {
    ...agent,
    device,
    when,
    online: (...names) => Promise.all(names.map((name) => when(name, ({ online }) => online))),
    /** Why it is offline, once that has been found out. */
    offline: async (name) =>
      (await when(name, ({ online, error }) => !online && !/not been connected/.test(error))).error,
    /** Gives `{status, body}` when it has ended. */
    order: (name, action, value) => agent.call("POST", `/hardware/${name}?wait=true`, { function: action, value }),
    script: async (code) => (await agent.finish("samplescan/script", { code })).result,
    /** Waits until the item's scan has some points. */
    underWay: (uid) =>
      until(async () => {
        const { progress, error } = await agent.get(`/queue/${uid}`);
        assert.equal(error, null);
        return progress > 0;
      }, "the scan's first points"),
  };
}

/** The item's first scan, as h5py reads it. */
export function savedScan({ scans: [{ filename, entry }] }) {
  return pythonJson("support/dump.py", filename, entry);
}

export function assertClose(actual, expected, tolerance = 1e-9) {
  assert.equal(actual.length, expected.length);
  assert.ok(actual.every((value, i) => Math.abs(value - expected[i]) <= tolerance), `${actual} is not ${expected}`);
}
