// EPICS base's IOC, and the devices of either driver on it.
import assert from "node:assert/strict";
import { v } from "gimlet";
import epics from "../../../plugins/drivers/epics.ts";
import pva from "../../../plugins/drivers/pva.ts";
import { until } from "../../support/basics.ts";
import { startPython } from "../../support/python.ts";
import { example } from "../../support/site.ts";
import { freePort } from "../../support/ports.ts";

export const DRIVERS = { epics, pva };
export const NEVER = new AbortController().signal;

const canIsolate = new Deno.Command("unshare", { args: [Deno.uid() ? "-rn" : "-n", "true"] }).outputSync().success;

/** A test with a server in a network namespace, which not every user may make. */
export const isolatedTest = (name, fn) => Deno.test({ name, fn, ignore: !canIsolate });

/** A server behind isolated.py. `commandLine` is asked at each start. */
export function isolated(commandLine) {
  let process;
  let last = Promise.resolve();
  const server = {
    async start() {
      process = startPython("drivers/epics/isolated.py", ...commandLine());
      assert.equal(await process.line(), "ready");
    },
    order: (...order) =>
      last = last.then(async () => {
        await process.send(JSON.stringify(order));
        return JSON.parse(await process.line());
      }),
    signal: (signal) => Deno.kill(process.pid, signal),
    async kill() {
      if (!process) return;
      server.signal("SIGKILL");
      await process[Symbol.asyncDispose]();
      process = undefined;
    },
    [Symbol.asyncDispose]: () => server.kill(),
  };
  return server;
}

/** Adds what reads and writes as another client would. */
export function asClient(ioc) {
  return Object.assign(ioc, {
    get: (pv, form = "number") => ioc.order("get", pv, form),
    async put(values) {
      for (const [pv, value] of Object.entries(values)) assert.equal(await ioc.order("put", pv, value), 0, pv);
    },
    reaches: (pv, value) => until(async () => await ioc.get(pv) === value, `${pv} to be ${value}`),
  });
}

/** It serves beamline.db over both protocols. `port` is that of the driver's, and `searchPort` stays when it moves. */
export function baseIoc(driver, pvaServer = "pvxs") {
  const searchPort = freePort();
  const ioc = isolated(() => {
    const { port, framesPort } = ioc;
    if (driver === "epics") {
      return [`tcp:${port},udp:${searchPort}:${port}`, "drivers/epics/base_ioc.py", "none", port, 1025, 1026];
    }
    const doors = `tcp:${port},tcp:${framesPort},udp:${searchPort}`;
    return [doors, "drivers/epics/base_ioc.py", pvaServer, 1025, port, searchPort, framesPort];
  });
  return Object.assign(asClient(ioc), {
    driver,
    searchPort,
    port: searchPort,
    framesPort: freePort(),
    /** The controller of the documented example, to go under `controllers:`. */
    example: () =>
      example(`hardware/${driver}.yml`).replace("controllers:\n", "")
        .replace(/\b(5064|5075|5085)\b/g, (port) => port === "5085" ? ioc.framesPort : ioc.port),
  });
}

/** A driver's devices, to be called with no agent in between. */
export function controller(driverName, typed) {
  const driver = DRIVERS[driverName];
  const options = v.parse(driver.options, typed);
  const shared = driver.setup(options);
  const connect = (type) => (settings) =>
    driver[type].connect(v.parse(driver[type].settings, settings), { name: type, options, shared });
  const types = ["motor", "counter", "mca", "camera", "shutter", "signal"];
  return {
    ...Object.fromEntries(types.map((type) => [type, connect(type)])),
    client: shared.client,
    [Symbol.asyncDispose]: () => shared.client.close(),
  };
}

/** Runs `checks(t, ioc, devices)` on an IOC of their own. */
export function onBaseIoc(driver, name, checks, pvaServer) {
  isolatedTest(`${driver}: ${name}`, async (t) => {
    await using ioc = baseIoc(driver, pvaServer);
    await ioc.start();
    await using devices = controller(driver, { addresses: [`127.0.0.1:${ioc.searchPort}`], timeout: 3 });
    await checks(t, ioc, devices);
  });
}

/** Starts a call that is then aborted. */
export function abortable(call) {
  const aborter = new AbortController();
  const ended = assert.rejects(call(aborter.signal), /aborted/);
  return () => {
    aborter.abort();
    return ended;
  };
}

/** Feeds a stream to a reader of messages, cut at random. */
export function inPieces(reader, bytes, random) {
  const messages = [];
  for (let at = 0, size; at < bytes.length; at += size) {
    size = 1 + random.below(random.pick([3, 30, 30_000]));
    messages.push(...reader.read(bytes.subarray(at, at + size)));
  }
  return messages;
}

/** A copy that is cut short, or has some bytes changed. */
export function altered(bytes, random) {
  if (random.below(4) === 0) return bytes.slice(0, random.below(bytes.length));
  const copy = bytes.slice();
  for (let changes = 1 + random.below(3); changes > 0; changes--) {
    copy[random.below(copy.length)] = random.pick([0, 0x7f, 0x80, 0xfd, 0xfe, 0xff, random.below(256)]);
  }
  return copy;
}
