// What frappy does not do: a scripted node that is of another kind or version, blocked, silent or garbled.
import assert from "node:assert/strict";
import { FrameReader, send } from "gimlet/kit";
import secop from "../../../plugins/drivers/secop.ts";
import { until } from "../../support/basics.ts";
import { loadDriver, NEVER } from "../direct.ts";

function describing(value = { type: "double", unit: "K" }, more = {}) {
  const accessibles = {
    value: { datainfo: value },
    status: { datainfo: { type: "tuple" } },
    target: { datainfo: value, readonly: false },
    _ramp: { datainfo: { type: "double", unit: "$/min" } },
    ...{ stop: { datainfo: { type: "command" } }, go: { datainfo: { type: "command" } } },
  };
  return `describing . ${JSON.stringify({ equipment_id: "oven", modules: { t: { accessibles } }, ...more })}`;
}

/** As a real node, it takes the requests of one connection in turn. `answers` may hold promises. */
function scriptedNode() {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const connections = new Set();
  const node = {
    port: listener.addr.port,
    received: [],
    oneClient: false,
    answers: {
      "*IDN?": "ISSE,SECoP,,v2.0",
      describe: describing(),
      activate: 'update t:value [5, {}]\nupdate t:status [[100, ""], {}]\nactive',
      "ping gimlet": "pong gimlet [null, {}]",
      "read t:value": 'update t:target [7, {}]\nreply t:value [5, {"t": 12.5}]',
      "read t:status": 'reply t:status [[100, ""], {}]',
      "change t:target 9": "changed t:target [9, {}]",
      "do t:stop": "done t:stop [null, {}]",
    },
    push: (text) => Promise.all([...connections].map((connection) => send(connection, `${text}\n`))),
    hangUp: () => connections.forEach((connection) => connections.delete(connection) && connection.close()),
    [Symbol.dispose]: () => (listener.close(), node.hangUp()),
  };
  async function serve(connection) {
    for (const reader = new FrameReader(connection);;) {
      const line = await reader.line();
      node.received.push(line);
      await send(connection, `${await node.answers[line]}\r\n`);
    }
  }
  (async () => {
    for await (const connection of listener) {
      if (node.oneClient && connections.size) connection.close();
      else {serve(connections.add(connection) && connection).catch(() =>
          connections.delete(connection) && connection.close()
        );}
    }
  })();
  return node;
}

/** The driver's connection ends a moment after the node's. */
function test(name, check) {
  Deno.test(name, { sanitizeOps: false, sanitizeResources: false }, async () => {
    using node = scriptedNode();
    const driver = (timeout = 60) => loadDriver(secop, { host: "127.0.0.1", port: node.port, timeout });
    function hold(line) {
      const [{ promise, resolve }, answer] = [Promise.withResolvers(), node.answers[line]];
      node.answers[line] = promise;
      return () => resolve(answer);
    }
    await check({ node, driver, hold, connect: await driver() });
  });
}

async function watched(connect) {
  const [signal, pushed] = [await connect("signal", {}, "t"), []];
  signal.watch((update) => pushed.push(update));
  await until(() => pushed.length);
  return { signal, pushed };
}

test("another service, a draft of the protocol and a silent port are named", async ({ node, connect, driver, hold }) => {
  node.answers["*IDN?"] = "Example,Voltmeter,1,2";
  await assert.rejects(connect("signal", {}, "t"), /is no SECoP node: it answers "Example,Voltmeter,1,2"/);
  node.answers["*IDN?"] = "SINE2020&ISSE,SECoP,V2018-11-07,v1.0";
  node.answers.describe = describing().replaceAll("datainfo", "datatype");
  await assert.rejects(connect("signal", {}, "t"), /V2018-11-07.*not of SECoP 1 or 2 \(at modules.t.accessibles.value/);
  hold("*IDN?");
  await assert.rejects((await driver(0.2))("signal", {}, "t"), /within 0.2 s. Is that the port of a SECoP node/);
  assert.throws(() => secop.probe("http://oven/", {}), /Give the node as HOST or HOST:PORT/);
});

test("a stop passes a blocked change, and nothing that waited is sent after it", async ({ node, connect, hold }) => {
  const motor = await connect("motor", {}, "t");
  const release = hold("change t:target 9");
  const moves = [9, 8].map((target) => assert.rejects(motor.move(target, NEVER), /It was stopped/));
  await until(() => node.received.includes("change t:target 9"));
  await motor.stop();
  release();
  await Promise.all(moves);
  assert.deepEqual(node.received.filter((line) => /^(do|change)/.test(line)), ["change t:target 9", "do t:stop"]);
});

test("a device that is connected anew stops while the node describes nothing", async ({ node, connect, hold }) => {
  const { pushed } = await watched(connect);
  hold("describe");
  node.hangUp();
  await until(() => /The node was lost/.test(pushed.at(-1).message));
  const signal = await connect("signal", {}, "t");
  await signal.watch(() => {});
  await signal.stop();
  assert.ok(node.received.includes("do t:stop"));
});

test("a node that takes one client is stopped through that", async ({ node, connect }) => {
  node.oneClient = true;
  await (await connect("motor", {}, "t")).stop();
  assert.equal(node.received.filter((line) => line === "do t:stop").length, 1);
});

test("a late answer never passes for the next", async ({ node, driver, hold }) => {
  const signal = await (await driver(1))("signal", {}, "t");
  const release = hold("read t:value");
  await assert.rejects(signal.read(), /no answer to "read t:\w+" within 1 s/);
  node.answers["read t:value"] = "reply t:value [6, {}]";
  const next = signal.read();
  release();
  assert.equal((await next).value, 6);
});

test("only changes are pushed, and a garbled value spoils nothing else", async ({ node, connect }) => {
  const { signal, pushed } = await watched(connect);
  await node.push(["5", "5", "6", "NaN", '"hot"', "7"].map((value) => `update t:value [${value}, {}]`).join("\n"));
  await until(() => pushed.at(-1).value === 7);
  assert.deepEqual(pushed.map(({ value }) => value), [5, 6, NaN, NaN, 7]);
  assert.match(`${pushed[2].fault} ${pushed[3].fault}`, /not JSON.*"hot", which is no value of its double/);
  const { value, time } = await signal.read();
  assert.deepEqual([value, time, signal.limits], [5, 12.5, [-Infinity, Infinity]]);
  assert.equal((await connect("signal", { parameter: "ramp" }, "t")).unit, "K/min");
});

test("a node that falls silent is lost after its own timeout", async ({ node, driver, hold }) => {
  node.answers.describe = describing(undefined, { timeout: 1.5 });
  const { pushed } = await watched(await driver(1));
  hold("ping gimlet");
  await until(() => /no answer to "ping gimlet" within 1.5 s/.test(pushed.at(-1).message));
});

test("a node that comes back with another scale gives no value by the old one", async ({ node, connect }) => {
  const { signal, pushed } = await watched(connect);
  node.answers.describe = describing({ type: "scaled", scale: 0.1 });
  node.hangUp();
  await until(() => pushed.at(-1) instanceof Error);
  await assert.rejects(signal.read(), /now describes t otherwise/);
  assert.equal((await (await connect("signal", {}, "t")).read()).value, 0.5);
  assert.ok(pushed.at(-1) instanceof Error);
});
