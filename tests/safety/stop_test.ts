// After Stop nothing is moving, and nothing sets off until a person acts.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { until } from "../support/basics.ts";
import { ERRAND, eventually, pause, Rig, siteOn, SLITS, stepsOn, VELOCITY } from "./rig.ts";
import { promptly } from "./started.ts";
import { useInProcess } from "../support/site.ts";

useInProcess();

const CLEANING_UP = {
  status: 200,
  body: { message: "Stopped. The clean-up of errand may now move devices back. Stop again to end it." },
};
const STOPPED = { status: 200, body: { message: "Everything is stopped." } };
const OPEN_AND_MOVE = {
  code: 'await hardware.shutter("shutter").open(); await hardware.motor("samx").move(10);',
  after: 'await hardware.shutter("shutter").close();',
};

/** A set of the oven or the magnet lasts until it is there. One of the heater ends when the value has been taken. */
const SIGNALS = `      oven: { type: signal, unit: K, tolerance: 0.5 }
      heater: { type: signal, unit: K }
      magnet: { type: signal, tolerance: 0.5 }
`;

/** Its loop moves omega on its own. The routes only tell it where to, and say how that went. */
const FEEDBACK = `import { defineComponent, v } from "gimlet";
const wishes = [];
let outcome;
export default defineComponent({
  setup({ hardware }) {
    setInterval(() => {
      for (const { to, taken } of wishes.splice(0)) {
        outcome = hardware.motor("omega").move(to).then(() => ({ error: null }), ({ message }) => ({ error: message }));
        taken({});
      }
    }, 10);
  },
  routes: (route) => [
    route.post("/aim", {
      input: v.object({ to: v.number() }),
      handle: ({ input: { to } }) => new Promise((taken) => wishes.push({ to, taken })),
    }),
    route.get("/outcome", { handle: () => outcome }),
  ],
});`;

const FILES = {
  "plugins/samplescan/errand.ts": ERRAND,
  "plugins/feedback/component.ts": FEEDBACK,
  "config/feedback.yml": "permissions: { hardware: [omega] }",
};

const stop = (agent) => promptly(agent.call("POST", "/stop"), "Stop");
const propertiesOf = async (agent, name) => (await agent.get(`/hardware/${name}`)).properties;

/** Sends a signal from 500 to 1000, which takes minutes, and waits until the agent has seen it on its way. */
async function ramp(agent, name) {
  await agent.put(`/hardware/${name}`, { property: "value", value: 1000 });
  const { value } = await propertiesOf(agent, name);
  await until(async () => (await propertiesOf(agent, name)).value > Math.max(500, value), `${name} to rise`);
}

/**
 * Resolves once the request has left, so that whatever is asked next comes after it. `answer` resolves when the last
 * byte has arrived, with the status and the size, and `flowing` when more has come than an answer's preamble.
 */
async function send({ url, token }, method, path, body) {
  const { hostname, host, port } = new URL(url);
  const text = body ? JSON.stringify(body) : "";
  const headers = [`host: ${host}`, `authorization: Bearer ${token}`, `content-length: ${text.length}`];
  const request = [`${method} /api${path} HTTP/1.1`, ...headers, "connection: close", "", text].join("\r\n");
  const connection = await Deno.connect({ hostname, port: Number(port) });
  await connection.write(new TextEncoder().encode(request));
  const flowing = Promise.withResolvers();
  async function read() {
    using _open = connection;
    const buffer = new Uint8Array(1 << 22);
    let [status, bytes] = [undefined, 0];
    for (let count; (count = await connection.read(buffer)) !== null; bytes += count) {
      status ??= Number(new TextDecoder().decode(buffer.subarray(9, 12)));
      if (bytes + count > 2000) flowing.resolve();
    }
    return { status, bytes };
  }
  return { answer: read().finally(flowing.resolve), flowing: flowing.promise };
}

Deno.test("an agent that is told to stop", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more: SIGNALS + SLITS, files: FILES });
  let agent = await site.serve();
  const { samx, omega, shutter } = rig.devices;
  const onIdleAgent = stepsOn(t, rig, () => agent);
  const step = (name, body) =>
    onIdleAgent(name, async () => {
      try {
        await body();
      } finally {
        // No move or set by hand is left over for the next step.
        rig.instead = {};
        await stop(agent);
      }
    });

  for (const [kind, name, real] of [["a motor", "samx", ["samx"]], ["a calculated motor", "vgap", ["top", "bottom"]]]) {
    await step(`cancels a move of ${kind} that has not begun, and the velocity is set back`, async () => {
      using slowing = rig.hold(`${real[0]}.setVelocity`);
      const moving = agent.call("POST", `/hardware/${name}?wait=true`, { function: "move", value: 2, velocity: 20 });
      await promptly(slowing.reached, "The move");
      let answered = false;
      const stopping = stop(agent).finally(() => answered = true);
      await until(() => answered || rig.valuesOf(`${real[0]}.stop`).length, "Stop to arrive");
      slowing.release();
      assert.deepEqual(await stopping, STOPPED);
      const { status } = await promptly(moving, "The move");
      await until(() => rig.valuesOf(`${real[0]}.setVelocity`).includes(VELOCITY), "the usual velocity");
      await eventually(() => assert.deepEqual(rig.hazards, []));
      const moves = real.flatMap((motor) => rig.valuesOf(`${motor}.move`));
      assert.deepEqual({ moves, status }, { moves: [], status: 409 });
    });
  }

  for (const [kind, name] of [["that is waited for", "oven"], ["whose set has ended", "heater"]]) {
    await step(`holds a ramping signal ${kind} at what it reads`, async () => {
      const readings = [];
      rig.instead[`${name}.read`] = (read) => (readings.push(read()), readings.at(-1));
      await ramp(agent, name);
      assert.deepEqual(await stop(agent), STOPPED);
      const { target } = rig.devices[name];
      assert.ok(target > 500 && readings.includes(target), `${name} is on its way to ${target}.`);
      await eventually(async () => assert.equal((await propertiesOf(agent, name)).state, "READY"));
    });
  }

  await step("shows a signal as moving until then, for as long as it ramps", async () => {
    for (const name of ["oven", "heater"]) {
      await ramp(agent, name);
      // It takes two readings after the set to tell a ramp from a step.
      await eventually(async () => assert.deepEqual([name, (await propertiesOf(agent, name)).state], [name, "MOVING"]));
    }
  });

  await step("ends a ramp with the driver's own stop, where there is one", async () => {
    await ramp(agent, "magnet");
    assert.deepEqual(await stop(agent), STOPPED);
    assert.ok(rig.valuesOf("magnet.stop").length, "The driver's stop was not called.");
    assert.deepEqual(rig.valuesOf("magnet.set"), [1000]);
  });

  await step("names a signal that cannot be stopped, and stops the rest", async () => {
    samx.endless = true;
    await agent.post("/hardware/samx", { function: "move", value: 10 });
    await ramp(agent, "magnet");
    rig.instead["magnet.stop"] = () => Promise.reject(new Error("It is under local control."));
    const { status, body } = await stop(agent);
    assert.equal(status, 503, JSON.stringify(body));
    assert.match(body.error, /magnet/);
    assert.deepEqual(rig.hazards, []);
  });

  await step("lets the aborted item's clean-up move what it must", async () => {
    using move = rig.hold("samx.move");
    const after = `${OPEN_AND_MOVE.after} await hardware.motor("omega").move(7);`;
    const uid = await agent.start("samplescan/errand", { ...OPEN_AND_MOVE, after });
    await promptly(move.reached, "The move");
    rig.instead["samx.stop"] = (halt) => (move.release(), halt());
    assert.deepEqual(await stop(agent), CLEANING_UP);
    const { status, error } = await agent.ended(uid);
    assert.deepEqual([status, error, omega.at, shutter.open], ["aborted", "Aborted by operator.", 7, false]);
  });

  const aim = (to) => agent.post("/feedback/aim", { to });
  const complaint = async () => (await agent.get("/feedback/outcome")).error;
  const nudge = (to) => aim(to).then(complaint);

  async function stopInMidNudge(to) {
    omega.endless = true;
    await aim(to);
    await until(() => omega.travel, "the component's move");
    assert.deepEqual(await stop(agent), STOPPED);
    assert.ok(await complaint());
    omega.endless = false;
  }

  async function assertRefusedUntilStart() {
    rig.calls = [];
    const refusal = await nudge(2);
    assert.deepEqual(rig.valuesOf("omega.move"), []);
    assert.ok(refusal);
    await agent.put("/queue", { state: true });
    assert.deepEqual([await nudge(3), omega.at], [null, 3]);
  }

  await step("refuses what a component does on its own, until someone starts the queue", async () => {
    await stopInMidNudge(1);
    await assertRefusedUntilStart();
  });

  await step("refuses it after a restart too", async () => {
    await stopInMidNudge(1);
    await agent.stop();
    agent = await site.serve();
    await assertRefusedUntilStart();
  });

  await step("makes a component's own moves wait if it is only suspended", async () => {
    await agent.post("/queue/suspend", {});
    await aim(4);
    // A move that was asked for later, and of the same driver, has come and gone.
    await agent.post("/hardware/samx?wait=true", { function: "move", value: 10 });
    assert.deepEqual(rig.valuesOf("omega.move"), []);
    await agent.post("/queue/resume", {});
    assert.deepEqual([await complaint(), omega.at], [null, 4]);
  });

  await step("leaves a record of a component's moves, and of how each ended", async () => {
    const began = Date.now() / 1000;
    await nudge(5);
    await stopInMidNudge(6);
    await nudge(7);
    await eventually(async () => {
      const { total, rows } = await agent.get("/hardware/omega/changes");
      const own = rows.slice(0, 3);
      assert.deepEqual(own.map(({ to, outcome }) => [to, outcome]), [[7, "refused"], [6, "aborted"], [5, "finished"]]);
      assert.deepEqual([own[1].from, own[2].from], [5, 0]);
      for (const { time, user, actor } of own) {
        assert.equal(user, "gimlet");
        assert.match(actor, /feedback/);
        assert.ok(time >= Math.floor(began) && time <= Date.now() / 1000 + 1, `${time} is not the time of the move.`);
      }
      assert.ok(total >= 3);
    });
  });

  await step("stops, answers and closes the shutter while a write waits for the database", async () => {
    samx.endless = true;
    const uid = await agent.start("samplescan/errand", OPEN_AND_MOVE);
    await until(() => samx.travel, "the move");
    assert.ok(shutter.open);
    let write;
    {
      using blocker = new DatabaseSync(site.at("state", "gimlet.db"));
      blocker.exec("PRAGMA busy_timeout = 60000; BEGIN IMMEDIATE");
      write = await send(agent, "POST", "/queue/sleep", { time: 1 });
      // An agent that answers later requests has taken the write up. One that does not is stuck in it.
      await Promise.race([agent.get("/hardware/samx").then(() => agent.get("/hardware/samx")), pause(500)]);
      const safe = stop(agent).then(async (answer) => {
        assert.deepEqual(answer, CLEANING_UP);
        await eventually(() => assert.deepEqual(rig.hazards, []));
      });
      // A write is given up in the end, and whatever has queued behind it then gets its turn.
      const gaveUp = write.answer.then(({ status }) => {
        assert.equal(status, 200, `The write was given up first. Meanwhile: ${rig.hazards.join(", ")}.`);
        return safe;
      });
      await Promise.race([safe, gaveUp]);
    }
    assert.equal((await write.answer).status, 200);
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.deepEqual((await agent.get("/queue")).stack.map(({ name }) => name), ["sleep"]);
  });

  /** Several clients ask for `path`. Stop is asked after them and after `cue`, and must be the first to end. */
  async function assertOvertakes(path, leastBytes, cue = () => {}) {
    samx.endless = true;
    await agent.post("/hardware/samx", { function: "move", value: 10 });
    await until(() => samx.travel, "the move");
    // Whatever has to be started or worked out for the first such answer is not what this is about.
    await (await send(agent, "GET", path)).answer;
    const readers = [];
    while (readers.length < 4) readers.push(await send(agent, "GET", path));
    let whole = 0;
    const answers = Promise.all(readers.map(({ answer }) => answer.finally(() => whole++)));
    await cue(readers);
    const stopped = await (await send(agent, "POST", "/stop")).answer;
    const ahead = whole;
    assert.deepEqual([stopped.status, rig.hazards], [200, []]);
    for (const { status, bytes } of await answers) assert.ok(status === 200 && bytes > leastBytes);
    assert.equal(ahead, 0, `Stop was answered only after ${ahead} of the large answers had arrived whole.`);
  }

  await step("overtakes clients that follow a scan of a million points", async () => {
    const code = `await scans.custom({ channels: { x: {} } }, (scan) =>
      scan.emitBlock({ x: Float64Array.from({ length: 1e6 }, (_, index) => index % 10) }));`;
    const { scans: [{ scanid }] } = await agent.finish("samplescan/script", { code });
    // Until the first points flow, the agent is only waiting for the file.
    const firstPoints = (readers) => Promise.race(readers.map(({ flowing }) => flowing));
    await assertOvertakes(`/scans/events/${scanid}`, 2e6, firstPoints);
  });

  await step("overtakes clients that read a queue of 10,000 items", async () => {
    await agent.put("/queue", { state: false });
    for (let sheet = 0; sheet < 10; sheet++) await agent.post("/queue/batch", `actor,time\n${"wait,1\n".repeat(1000)}`);
    assert.equal((await agent.waiting()).length, 10_000);
    await assertOvertakes("/queue", 1e6);
  });
});

Deno.test("Stop lets a signal that is exempt ramp on, and says so", async () => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more: `${SIGNALS}stop_exempt: [magnet]` });
  const agent = await site.serve();
  await Promise.all([ramp(agent, "magnet"), ramp(agent, "oven")]);
  const { status, body } = await stop(agent);
  assert.equal(status, 200, body.error);
  assert.match(body.message, /magnet/);
  assert.doesNotMatch(body.message, /oven/);
  assert.deepEqual([rig.devices.magnet.target, rig.valuesOf("magnet.stop")], [1000, []]);
  assert.ok(rig.devices.oven.target < 1000);
  assert.equal((await propertiesOf(agent, "magnet")).state, "MOVING");
});
