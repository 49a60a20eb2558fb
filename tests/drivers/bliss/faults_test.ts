// A session that is at fault, busy, lost or garbled.
import assert from "node:assert/strict";
import { parse } from "../../../plugins/drivers/_bliss/json.ts";
import { MAX_REPLY_BYTES } from "../../../plugins/drivers/_bliss/rest.ts";
import bliss from "../../../plugins/drivers/bliss.ts";
import { seeded, until } from "../../support/basics.ts";
import { NEVER } from "../direct.ts";
import { calling, connectorOf } from "./checks.ts";
import { makeStandIn } from "./stand-in.ts";

/** The driver never lets go of its HTTP client. */
function test(name, check) {
  Deno.test(name, { sanitizeResources: false }, async () => {
    await using standIn = makeStandIn();
    standIn.start();
    const connect = await connectorOf(standIn.port);
    const arrived = (pattern) => until(() => standIn.received.some((line) => pattern.test(line)), String(pattern));
    /** Holds back the requests that match, until the function that this gives is called. */
    function hold(pattern) {
      const { promise, resolve } = Promise.withResolvers();
      standIn.quirk = (line) => pattern.test(line) ? promise : undefined;
      return resolve;
    }
    await check({ standIn, ...standIn.session, connect, arrived, hold });
  });
}

test("a stop and a close reach a session in which all else hangs", async ({ objects, connect, arrived, hold }) => {
  const sx = await connect("motor", {}, "sx");
  const session = await connect("commands", { functions: ["wait_for_beam"] });
  await (await connect("shutter", {}, "safshut")).set(true, NEVER);
  objects.sx.velocity = 0.001;
  const move = assert.rejects(sx.move(9, NEVER), /It was stopped/);
  const call = calling(session, "wait_for_beam");
  await until(() => call.scans.length && objects.sx.target === 9);
  const release = hold(/^(GET|DELETE)/);
  const reading = sx.read();
  // Gimlet connects anew a device that has not answered.
  const stopping = (await connect("motor", {}, "sx")).stop();
  const closing = (await connect("shutter", {}, "safshut")).set(false, NEVER);
  await until(() => objects.sx.properties().state[0] === "READY" && objects.safshut.state === "CLOSED");
  call.abort();
  await arrived(/^DELETE/);
  release();
  await Promise.all([move, reading, stopping, closing, assert.rejects(call.result, /Aborted/)]);
});

test("a session without gimlet_bliss.py stops its axes, and a reading is one request", async (rig) => {
  const { standIn, functions, connect } = rig;
  delete functions.gimlet_scans_moving;
  const play = await connect("motor", {}, "play");
  await play.read();
  await play.stop();
  assert.ok(standIn.received.some((line) => line.includes('"function":"stop"')));
  standIn.received.length = 0;
  assert.equal((await play.read()).backlash, -0.25);
  assert.deepEqual(standIn.received, ["GET /api/object/play"]);
});

test("what was given up before BLISS got to it is killed", async ({ standIn, objects, connect, arrived, hold }) => {
  const sx = await connect("motor", {}, "sx");
  await sx.read();
  objects.sx.velocity = 0.001;
  let release = hold(/"move"/);
  const aborter = new AbortController();
  const move = assert.rejects(sx.move(9, aborter.signal), /Aborted/);
  await arrived(/"move"/);
  aborter.abort(new Error("Aborted."));
  release();
  await move;
  assert.deepEqual([(await sx.read()).moving, standIn.running()], [false, 0]);

  const safshut = await connect("shutter", {}, "safshut");
  release = hold(/"open"/);
  const opening = assert.rejects(safshut.set(true, NEVER), /told to close before it had opened/);
  await arrived(/"open"/);
  const closing = safshut.set(false, NEVER);
  await arrived(/"close"/);
  await until(() => standIn.running() === 0);
  release();
  await Promise.all([opening, closing]);
  assert.equal(objects.safshut.state, "CLOSED");
});

test("a busy session fails a reading, and no call", async ({ standIn, arrived, hold }) => {
  const connect = await connectorOf(standIn.port, { timeout: 1 });
  const release = hold(/^GET \/api\/(call|object)/);
  const call = calling(await connect("commands", { functions: ["echo"] }), "echo", 1);
  await arrived(/^GET \/api\/call/);
  await assert.rejects((await connect("motor", {}, "sx")).read(), /no answer within 1 s. Its session may be busy/);
  release();
  assert.deepEqual(await call.result, [[1], {}]);
});

test("an axis that stalls, is at fault, is locked or is offline says so", async ({ objects: { sx }, connect }) => {
  const motor = await connect("motor", {}, "sx");
  sx.stallsAt = 0.1;
  await assert.rejects(motor.move(9, NEVER), /came to rest at 0.1, and not at 9 ± 0.0011/);
  sx.states = ["HIGHLIMIT"];
  assert.equal((await motor.read()).fault, undefined);
  sx.states = ["FAULT", "_POWER:No power"];
  assert.match((await motor.read()).fault, /FAULT, _POWER:No power/);
  sx.states = [];
  sx.locked = { reason: "Alignment" };
  assert.equal((await motor.read()).fault, "It is locked in Beacon: Alignment");
  sx.errors = [{ property: "position", exception: "IcePAP timeout" }];
  await assert.rejects(motor.read(), /BLISS has sx offline: IcePAP timeout/);
});

test("an object that was disabled at first comes back", async ({ objects, connect }) => {
  objects.sx.disabled = true;
  const sx = await connect("motor", {}, "sx");
  await assert.rejects(sx.read(), /BLISS has sx offline: It is disabled/);
  objects.sx.disabled = false;
  assert.equal((await sx.read()).position, 0);
});

test("a disabled shutter is at fault, and does not open", async ({ objects, connect }) => {
  Object.assign(objects.safshut, { state: "DISABLED", status: "Hutch not searched" });
  const safshut = await connect("shutter", {}, "safshut");
  assert.equal(await safshut.read(), "FAULT");
  await assert.rejects(safshut.set(true, NEVER), /in the state DISABLED. Hutch not searched/);
});

test("changed positions and shapes are noticed", async ({ objects, counters, connect }) => {
  const filters = await connect("signal", {}, "filters");
  objects.filters.places.Cu = 2;
  await assert.rejects(filters.read(), /positions have been changed/);
  const spectrum = await connect("mca", {}, "spectrum");
  counters[1].shape = [4];
  await spectrum.check();
  assert.deepEqual(spectrum.data.shape, [4]);
});

test("a session without the script has no counters, and its returned scans", async ({ standIn, functions, connect }) => {
  for (const name of ["gimlet_counters", "gimlet_count", "gimlet_call", "gimlet_scans"]) delete functions[name];
  await assert.rejects(connect("counter", {}, "i0"), /no gimlet_counters. Load gimlet_bliss.py/);
  const call = calling(await connect("commands", { functions: ["ascan"] }), "ascan");
  assert.deepEqual([(await call.result).scan], call.scans);
  const { devices, notes } = await bliss.probe(`127.0.0.1:${standIn.port}`, {});
  assert.deepEqual(Object.keys(devices), "sx height play wheel rot filters safshut vgap voffset".split(" "));
  assert.match(notes.at(-1), /No counters are listed. Load gimlet_bliss.py/);
});

test("a call goes on without its output", async ({ standIn, connect }) => {
  standIn.quirk = (line) => line.includes("socket.io") ? new Response("", { status: 400 }) : undefined;
  const call = calling(await connect("commands", { functions: ["echo"] }), "echo", 1);
  assert.deepEqual(await call.result, [[1], {}]);
  assert.match(call.printed, /^Some of what BLISS printed may be missing/);
});

test("a restart ends a call, and the objects are registered again", async ({ standIn, connect }) => {
  const sx = await connect("motor", {}, "sx");
  await sx.read();
  const call = calling(await connect("commands", { functions: ["wait_for_beam"] }), "wait_for_beam");
  const failed = assert.rejects(call.result, /was lost|Cannot connect/);
  await until(() => call.scans.length);
  await standIn.kill();
  await failed;
  standIn.start();
  await sx.stop();
  await standIn.kill();
  standIn.start();
  standIn.session.name = "optics";
  await assert.rejects(
    (await (await connectorOf(standIn.port, { session: "demo" }))("motor", {}, "sx")).read(),
    /optics/,
  );
  assert.equal((await sx.read()).position, 0);
});

test("a reply that is garbled, endless or a redirection fails with its cause", async ({ standIn, connect }) => {
  const sx = await connect("motor", {}, "sx");
  await sx.read();
  const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(1 << 20).fill(32)) });
  for (
    const [response, reason] of [
      [new Response("<html>Proxy error", { status: 502 }), /status 502, and is not JSON: "<html>Proxy error"/],
      [Response.json({ error: "Not yet fully initialized" }, { status: 503 }), /BLISS says: Not yet fully initialized/],
      [
        Response.json({ type: "motor", online: true, properties: { position: "1" } }),
        /does not answer as BLISS.*position/,
      ],
      [Response.redirect(`http://127.0.0.1:${standIn.port}/api/object/sy`), /status 302/],
      [new Response(endless), new RegExp(`may have ${MAX_REPLY_BYTES} bytes at most`)],
      [new Response("[".repeat(100_000) + "]".repeat(100_000)), /is not JSON/],
    ]
  ) {
    standIn.quirk = () => response;
    await assert.rejects(sx.read(), reason);
  }
  const random = seeded(13);
  standIn.quirk = async (_line, rightly) => {
    const text = await rightly().text();
    const at = random.below(text.length);
    const rest = random.pick(["", text.slice(at + 1), `${random.pick([...'{}[]",:-e0N'])}${text.slice(at + 1)}`]);
    return new Response(text.slice(0, at) + rest);
  };
  for (let round = 0; round < 150; round++) {
    const outcome = await sx.read().catch((error) => error);
    if (outcome instanceof Error) assert.match(outcome.message, /BLISS/);
    else assert.equal(typeof outcome.position, "number");
  }
});

test("a call whose state is garbled is killed", async ({ standIn, connect }) => {
  const call = calling(await connect("commands", { functions: ["wait_for_beam"] }), "wait_for_beam");
  await until(() => call.scans.length);
  const [id] = /[\w-]{36}/.exec(standIn.received.find((line) => line.includes("gimlet_scans")));
  standIn.quirk = (line) => line === `GET /api/call/${id}` ? (standIn.quirk = undefined, new Response("{")) : undefined;
  await assert.rejects(call.result, /is not JSON/);
  assert.equal(standIn.running(), 0);
});

Deno.test("Python's bare NaN and Infinity are numbers, except in a text", () => {
  const text = String.raw`{"NaN": [NaN, -Infinity, "\\", Infinity, "\"NaN", {"__type__": "constructor"}]}`;
  assert.deepEqual(parse(text), { NaN: [NaN, -Infinity, "\\", Infinity, '"NaN', { __type__: "constructor" }] });
});
