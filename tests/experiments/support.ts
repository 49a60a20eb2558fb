import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { startPython } from "../support/python.ts";
import { SCRIPT, withDevices } from "../hardware/support.ts";

/** The actor `script`, and the driver `rig` with a component through which its device `rig` is told what to do. */
export const RIG = {
  ...SCRIPT,
  "plugins/drivers/rig.ts": Deno.readTextFileSync(new URL("rig.ts", import.meta.url)),
  "config/rig.yml": "permissions: { hardware: [rig] }",
  "plugins/rig/component.ts": `import { defineComponent, v } from "gimlet";
export default defineComponent({
  routes: (route) => [route.post("/call", {
    input: v.object({ call: v.array(v.unknown()) }),
    handle: async ({ input, hardware }) => ({ answer: await hardware.call("rig", ...input.call) }),
  })],
});`,
};

/** Adds controllers, and further keys, to the hardware of a new site. */
export function addHardware(site, controllers, keys = "") {
  const shipped = site.read("config/hardware.yml");
  site.write("config/hardware.yml", shipped.replace("controllers:\n", () => `controllers:\n${controllers}`) + keys);
}

/** The arguments with which the actor `script` calls `body` with its context and these values. */
export const playing = (body, ...values) => ({ code: `return await (${body})(context, ...${JSON.stringify(values)})` });

/** Adds what the tests of experiments need to a client of an agent that has the actor `script`. */
export function experimenter(client) {
  const agent = withDevices(client);
  const item = (uid) => agent.get(`/queue/${uid}`);
  const set = (name, value, property = "value") => agent.put(`/hardware/${name}?wait=true`, { property, value });
  const properties = async (name) => (await agent.device(name)).properties;
  const points = async (uid) => {
    const { scans, error } = await item(uid);
    assert.equal(error, null);
    return scans.length ? (await agent.get(`/scans/${scans[0].scanid}`)).points : 0;
  };
  return {
    ...agent,
    /** Runs a step of a test. One that fails leaves nothing running or suspended, which would hold up the next. */
    step: (t, name, body) =>
      t.step(name, () =>
        body().catch(async (error) => {
          await agent.call("DELETE", "/queue");
          await agent.call("POST", "/queue/kill");
          await agent.call("POST", "/queue/resume", { force: true });
          throw error;
        })),
    item,
    set,
    properties,
    points,
    rig: async (...call) => (await agent.post("/rig/call", { call })).answer,
    play: (body, ...values) => agent.finish("samplescan/script", playing(body, ...values)),
    begin: (body, ...values) => agent.start("samplescan/script", playing(body, ...values)),
    /** Runs `body`, which must fail with a message like this. */
    async fails(pattern, body, ...values) {
      const failed = await agent.run("samplescan/script", playing(body, ...values));
      assert.equal(failed.status, "failed", `${body} should fail`);
      assert.match(failed.error, pattern);
      return failed;
    },
    position: async (name) => (await properties(name)).position,
    hasPoints: (uid, least) => until(async () => await points(uid) >= least, `${least} points`),
    suspended: (uid) => until(async () => (await item(uid)).suspended, "the item to be suspended"),
    shutterIs: (state, name = "shutter") => agent.when(name, ({ properties }) => properties.state === state),
  };
}

/** One h5py for a whole test. `read` gives an item's scan as dump.py does, with its `channels` and `notes` gathered. */
export function scanReader() {
  const h5py = startPython("experiments/read_scans.py");
  async function ask(request) {
    await h5py.send(JSON.stringify(request));
    const answer = JSON.parse(await h5py.line());
    assert.equal(answer.error, undefined);
    return answer;
  }
  return {
    async read({ scans }, index = 0) {
      const found = await ask({ how: "dump", ...scans[index] });
      const channels = Object.fromEntries(found.measurement.map((name) => [name, found[`measurement/${name}`]]));
      return { ...found, channels, notes: (found.notes ?? []).map((note) => found[`notes/${note}/data`]) };
    },
    tomography: ({ scans: [scan] }) => ask({ how: "nxtomo", ...scan }),
    [Symbol.asyncDispose]: () => h5py[Symbol.asyncDispose](),
  };
}

export function assertNear(actual, expected, tolerance = 1e-9) {
  assert.ok(
    typeof actual === "number" && Math.abs(actual - expected) <= tolerance,
    `${actual} is not within ${tolerance} of ${expected}`,
  );
}

/** The mean of `x`, weighed by how far `y` is above a third of its highest value. */
export function centroid(x, y) {
  const floor = Math.max(...y) / 3;
  const weights = y.map((value) => Math.max(0, value - floor));
  return weights.reduce((sum, weight, index) => sum + weight * x[index], 0) / weights.reduce((a, b) => a + b);
}
