// pytango's database and servers on loopback, and the driver's devices without an agent.
import assert from "node:assert/strict";
import { v } from "gimlet";
import tango from "../../../plugins/drivers/tango.ts";
import { startPython } from "../../support/python.ts";
import { example } from "../../support/site.ts";
import { freePort } from "../../support/ports.ts";

/** A script beside this file, which can be killed and started again. `python` runs a line in it, and gives its value. */
export function makeProcess(script, ...args) {
  let process;
  const server = {
    async start() {
      process = startPython(`drivers/tango/${script}`, ...args);
      assert.equal(await process.line(), "up");
      return server;
    },
    async python(line) {
      await process.send(line);
      const { value, error } = JSON.parse(await process.line());
      assert.equal(error, undefined, error);
      return value;
    },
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

export async function startDatabase() {
  const port = freePort();
  return Object.assign(await makeProcess("database.py", port).start(), { port, host: `127.0.0.1:${port}` });
}

/** The server of beamline.py, without a database. `at` gives the whole address of one of its devices. */
export async function startBeamline() {
  const port = freePort();
  const at = (device, through = port) => `tango://127.0.0.1:${through}/${device}#dbase=no`;
  return Object.assign(await makeProcess("beamline.py", port, "nodb").start(), { port, at });
}

/** A controller of the driver. `connect` takes a device's keys as hardware.yml has them. */
export function makeController(given = {}) {
  const options = v.parse(tango.options, given);
  const shared = tango.setup(options);
  return {
    client: shared.client,
    connect: async (type, keys, name = "it") =>
      await tango[type].connect(v.parse(tango[type].settings, keys), { name, options, shared }),
    [Symbol.dispose]: () => shared.client.close(),
  };
}

/** The controller of a documented example, on the test's database, to go under `controllers:`. */
export function controllerOf(name, { host }) {
  return example(`hardware/${name}.yml`).replace("controllers:\n", "").replace("127.0.0.1:10000", host);
}

export const never = new AbortController().signal;
