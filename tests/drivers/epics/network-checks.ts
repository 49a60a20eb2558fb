// Searches, and connections that are held up, garbled or silent, over either protocol.
import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { until } from "../../support/basics.ts";
import { stopsGetThrough } from "./detector-checks.ts";
import { behindProxy, proxyTo } from "./proxy.ts";
import { abortable, baseIoc, controller, NEVER } from "./support.ts";

export async function checkNetwork(t, ioc, devices) {
  const addresses = [`127.0.0.1:${ioc.searchPort}`];
  const proxied = (proxy, timeout) => behindProxy(controller(ioc.driver, { addresses, timeout }), proxy);

  /** Holds up what is sent on the connection that carries `call`, and gives the function that lets it through. */
  async function holdUp(proxy, call) {
    const { promise: released, resolve: release } = Promise.withResolvers();
    let held;
    proxy.up = async (chunk, number) => {
      // An echo is shorter than any request.
      if (chunk.length > 16) held ??= number;
      if (number === held) await released;
      return chunk;
    };
    const outcome = call();
    await until(() => held !== undefined);
    return { release, outcome };
  }

  await t.step("with a request stuck on its way, a stop and a shutter's closing still arrive", async () => {
    using proxy = proxyTo(ioc.port);
    await using patient = proxied(proxy, 100);
    const gain = await patient.signal({ pv: "BL:gain" });
    const [motor, shutter] = [await patient.motor({ pv: "BL:m2" }), await patient.shutter({ pv: "BL:lamp" })];
    await shutter.set(true, NEVER);
    await ioc.put({ "BL:m2": 1e6 });
    const { release, outcome } = await holdUp(proxy, () => gain.set(4, NEVER));
    const stopping = motor.stop();
    await shutter.set(false, NEVER);
    await ioc.reaches("BL:m2.MOVN", 0);
    assert.equal(await ioc.get("BL:gain"), 3);
    release();
    await Promise.all([outcome, stopping]);
  });

  await t.step("a move that is held up on its way is stopped when it arrives", async () => {
    using proxy = proxyTo(ioc.port);
    await using patient = proxied(proxy, 100);
    const motor = await patient.motor({ pv: "BL:m2" });
    const { promise: released, resolve: release } = Promise.withResolvers();
    const target = new Uint8Array(Float64Array.of(1234567.125).buffer);
    let held = false;
    proxy.up = async (chunk) => {
      if ([target, target.toReversed()].some((bytes) => chunk.join().includes(bytes.join()))) {
        held = true;
        await released;
      }
      return chunk;
    };
    const abort = abortable((signal) => motor.move(1234567.125, signal));
    await until(() => held);
    const stopping = Promise.all([abort(), motor.stop()]);
    // By now the first stop has been and gone.
    await (await patient.shutter({ pv: "BL:lamp" })).set(false, NEVER);
    release();
    await stopping;
    await ioc.reaches("BL:m2.MOVN", 0);
  });

  // A PV Access server works for all of its connections in one thread.
  if (ioc.driver === "epics") {
    await t.step("a record that blocks the IOC's thread for our connection holds up no stop", async () => {
      await using patient = controller("epics", { addresses, timeout: 100 });
      const slow = await patient.signal({ pv: "BL:slow", wait: false });
      await stopsGetThrough(ioc, patient, async () => {
        await ioc.put({ "BL:slow.XSEC": 600 });
        const setting = slow.set(1, NEVER);
        await until(() => ioc.order("holding"));
        return () => Promise.all([ioc.order("release"), setting]);
      });
    });

    await t.step("nor does the abort of a count on such a record, or a look at its detector", async () => {
      await using patient = controller("epics", { addresses, timeout: 100 });
      const counter = await patient.counter({ pv: "BL:ring", trigger_pv: "BL:slow" });
      await stopsGetThrough(ioc, patient, async () => {
        await ioc.put({ "BL:slow.XSEC": 600 });
        const abort = abortable((signal) => counter.acquire(1, signal));
        await until(() => ioc.order("holding"));
        const waiting = Promise.all([abort(), counter.check()]);
        await new Promise((resolve) => setTimeout(resolve));
        return () => Promise.all([ioc.order("release"), waiting]);
      });
    });
  }

  await t.step("a garbled reply and a late one each lose the device, which can then be connected again", async () => {
    using proxy = proxyTo(ioc.port);
    await using hasty = proxied(proxy, 1);
    for (
      const [down, reason] of [
        [(chunk) => chunk.fill(0xff), /BL:ring: The IOC at .* was lost: (It sent \d+ bytes|.* not valid)/],
        [() => undefined, /BL:ring: The IOC at .* has not answered for 1 s/],
      ]
    ) {
      const ring = await hasty.signal({ pv: "BL:ring" });
      proxy.down = down;
      await assert.rejects(ring.read(), reason);
      proxy.down = (chunk) => chunk;
      await assert.rejects(ring.read(), reason);
    }
    assert.equal((await (await hasty.signal({ pv: "BL:ring" })).read()).value, 200);
  });

  await t.step("the search for a missing name slows down from one attempt to the next", async () => {
    const socket = createSocket("udp4");
    let questions = 0;
    socket.on("message", (_datagram, { port }) => {
      questions++;
      socket.send(new Uint8Array(40).fill(0xff), port, "127.0.0.1");
    });
    await new Promise((resolve) => socket.bind(0, "127.0.0.1", resolve));
    await using lonely = controller(ioc.driver, { addresses: [`127.0.0.1:${socket.address().port}`], timeout: 0.2 });
    for (let attempt = 0; attempt < 5; attempt++) {
      await assert.rejects(lonely.motor({ pv: "BL:absent" }), /No IOC answers for BL:absent/);
    }
    await until(() => questions >= 5);
    socket.close();
    assert.ok(questions <= 7, `${questions} questions`);
  });

  await t.step("a PV that two IOCs serve is reported, and one that is found in two ways is not", async () => {
    await using twin = baseIoc(ioc.driver);
    await twin.start();
    await using both = controller(ioc.driver, { addresses: [...addresses, `127.0.0.1:${twin.searchPort}`] });
    await using twice = controller(ioc.driver, { addresses, name_servers: [`localhost:${ioc.port}`] });
    await until(async () => {
      for (const each of [twice, both]) (await each.signal({ pv: "BL:ring" })).close();
      return both.client.finder.rivalries.size;
    });
    assert.match(both.client.finder.rivalries.get("BL:ring"), new RegExp(`served both by .*:${twin.port}`));
    assert.deepEqual([twice.client.finder.rivalries.size, devices.client.finder.rivalries.size], [0, 0]);
  });
}
