// A stand-in for the REST service of BLISS 2.4. `deno task interop` holds it and the real one to the same checks.
import { makeSession, Raised } from "./stand-in-session.ts";
import { freePort } from "../../support/ports.ts";

const METHODS = { motor: ["move", "stop"], shutter: ["open", "close"], multiposition: ["stop"] };

const reply = (body, status = 200) => Response.json(body, { status });
const refusal = (status, error) => reply({ error }, status);

/** The service of one run of the session. */
function makeService(session) {
  const registered = new Map();
  const calls = new Map();
  const listeners = new Set();

  function events(request) {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onopen = () => socket.send('0{"sid":"s","upgrades":[],"pingTimeout":20000,"pingInterval":25000}');
    socket.onmessage = ({ data }) => {
      if (data === "40/call,") listeners.add(socket);
      if (data.startsWith("40")) socket.send(`${data}{"sid":"t"}`);
    };
    socket.onclose = () => listeners.delete(socket);
    return response;
  }

  function register({ names }) {
    const unknown = names.filter((name) => !session.objects[name]);
    for (const name of names) {
      // Whether it is online is settled here.
      if (session.objects[name] && !registered.has(name)) registered.set(name, !session.objects[name].disabled);
    }
    const objects = unknown.map((name) => ({ name, error: `Object '${name}' doesn't exist in config` }));
    return unknown.length ? reply({ error: "Could not register hardware objects", objects }, 400) : reply({ names });
  }

  function object(method, name, body) {
    if (!registered.has(name)) return refusal(404, "No such object");
    const found = session.objects[name];
    if (method === "DELETE") return registered.delete(name) && new Response(null, { status: 204 });
    if (method === "GET") {
      const { type, alias = null, locked = null, errors = [] } = found;
      const online = registered.get(name) && !errors.length;
      return reply({ name, type, alias, locked, errors, online, properties: online ? found.properties() : {} });
    }
    if (!(body.property in found.properties())) return refusal(400, `'Unknown property \`${body.property}\`'`);
    if (typeof body.value !== "number") return reply([{ msg: "Input should be a valid number" }], 422);
    found[body.property] = body.value;
    return reply(body);
  }

  function start({ object, function: name, args = [], kwargs = {}, emit_stdout }) {
    const owner = session.objects[object];
    if (object && !registered.has(object)) return refusal(404, "No such object");
    if (object && !METHODS[owner.type].includes(name)) return refusal(404, "No such function");
    const work = object ? owner[name].bind(owner) : session.functions[name];
    if (!work) return refusal(404, `Function '${name}' not found in the session`);
    const id = crypto.randomUUID();
    const call = { killer: new AbortController() };
    const print = (message) => {
      const packet = `42/call,${JSON.stringify(["stdout", { call_id: id, message }])}`;
      for (const socket of emit_stdout ? listeners : []) if (socket.readyState === WebSocket.OPEN) socket.send(packet);
    };
    const ended = (value = null) =>
      ArrayBuffer.isView(value)
        ? refusal(503, `Couldnt serialise function: \`${id}\``)
        : reply({ state: "terminated", return_value: value });
    const failed = (error) =>
      error instanceof Raised || !call.killer.signal.aborted
        ? reply({ exception: error.message, traceback: "" }, 500)
        : reply({ state: "killed" });
    Promise.try(work, { id, kwargs, print, signal: call.killer.signal }, ...args).then(ended, failed)
      .then((outcome) => call.outcome = outcome);
    calls.set(id, call);
    return reply({ call_id: id });
  }

  function follow(method, id) {
    const call = calls.get(id);
    if (!call) return refusal(404, "Could not find specified function call");
    if (method === "DELETE") return call.killer.abort() ?? new Response(null, { status: 204 });
    if (call.outcome) calls.delete(id);
    return call.outcome ?? reply({ state: "running" });
  }

  return {
    calls,
    answer(request, body) {
      const [, root, kind, name] = new URL(request.url).pathname.split("/");
      const { method } = request;
      if (root === "socket.io") return events(request);
      if (kind === "info") return reply({ session: session.name, bliss_version: "2.4.0" });
      if (kind === "call") return name ? follow(method, name) : start(body);
      if (name) return object(method, name, body);
      return method === "POST" ? register(body) : reply({ results: [...registered.keys()].map((name) => ({ name })) });
    },
  };
}

export function makeStandIn() {
  let server, killer, service;
  const standIn = {
    port: freePort(),
    session: undefined,
    /** Each request, as its method, its path and its body. */
    received: [],
    /** Is given a request as in `received`, and what answers it rightly. It may answer in its place, or later. */
    quirk: undefined,
    running: () => [...service.calls.values()].filter(({ outcome }) => !outcome).length,
    start() {
      standIn.session = makeSession();
      service = makeService(standIn.session);
      const { answer } = service;
      killer = new AbortController();
      server = Deno.serve(
        { hostname: "127.0.0.1", port: standIn.port, signal: killer.signal, onListen() {} },
        async (request) => {
          const text = request.body ? await request.text() : "";
          const line = `${request.method} ${new URL(request.url).pathname} ${text}`.trim();
          standIn.received.push(line);
          const rightly = () => answer(request, text && JSON.parse(text));
          return await standIn.quirk?.(line, rightly) ?? rightly();
        },
      );
    },
    async kill() {
      killer?.abort();
      for (const call of service?.calls.values() ?? []) call.killer.abort();
      await server?.finished;
    },
    [Symbol.asyncDispose]: () => standIn.kill(),
  };
  return standIn;
}
