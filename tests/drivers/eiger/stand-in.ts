// An EIGER on loopback: SIMPLON 1.8.0 and both streams. Unlike tickit's, it checks values and follows pulses.
import { encode, Tagged } from "cborg";
import { concatBytes, FrameReader, Notifier, send, sleep } from "gimlet/kit";
import { loopbackServer } from "../loopback.ts";

const ascii = (text) => Uint8Array.from(text, (letter) => letter.charCodeAt(0));
const json = (value) => ascii(JSON.stringify(value));
const cbor = (value) => encode(new Tagged(55799, value));

export const GREETING = ascii(
  "\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL".padEnd(64, "\0") + "\x04\x1a\x05READY\x0bSocket-Type\0\0\0\x04PUSH",
);

/** The pieces of a ZeroMQ message. */
export const framed = (parts) =>
  parts.flatMap((part, index) => {
    const more = index < parts.length - 1 ? 1 : 0;
    if (part.length < 256) return [Uint8Array.of(more, part.length), part];
    const head = new Uint8Array(9).fill(more | 2, 0, 1);
    new DataView(head.buffer).setUint32(5, part.length);
    return [head, part];
  });

/** Under eight pixels, a bitshuffle chunk has them as they are. */
export function chunkOf(pixels, bits) {
  const body = new Uint8Array((bits === 16 ? Uint16Array : Uint32Array).from(pixels).buffer);
  return Uint8Array.of(0, 0, 0, 0, 0, 0, 0, body.length, 0, 0, 0x20, 0, ...body);
}

/** The parts of each message. */
export const FORMATS = {
  cbor: {
    start: (series_id) => [cbor({ type: "start", series_id, arm_date: new Tagged(0, "2026-01-01T00:00:00Z") })],
    end: (series_id) => [cbor({ type: "end", series_id })],
    image(series_id, { index, time, shape, bits, bytes }) {
      const array = new Tagged({ 8: 64, 16: 69, 32: 70 }[bits], new Tagged(56500, ["bslz4", bits / 8, bytes]));
      const data = { threshold_1: new Tagged(40, [shape, array]) };
      return [cbor({ type: "image", series_id, image_id: index, start_time: [Math.round(time * 5e7), 5e7], data })];
    },
  },
  legacy: {
    start: (series) => [json({ htype: "dheader-1.0", series }), json({ nimages: 1 }), ascii("an appendix")],
    end: (series) => [json({ htype: "dseries_end-1.0", series })],
    image: (series, { index, time, shape, bits, bytes }) => [
      json({ htype: "dimage-1.0", series, frame: index }),
      json({ htype: "dimage_d-1.0", shape: shape.toReversed(), encoding: `bs${bits}-lz4<`, size: bytes.length }),
      bytes,
      json({ htype: "dconfig-1.0", start_time: Math.round(time * 1e9) }),
    ],
  },
};

/** Like the real one, it keeps messages until somebody reads. */
function pushServer() {
  const waiting = [];
  const changed = new Notifier();
  const server = loopbackServer(async (connection) => {
    await send(connection, GREETING);
    const reader = new FrameReader(connection);
    await reader.bytes(64 + 28);
    let gone = false;
    reader.bytes(1).catch(() => (gone = true, changed.notify()));
    while (await changed.until(() => gone || waiting.length), !gone) {
      const pieces = framed(waiting.shift()());
      for (const piece of pieces.at(-1).length > 4096 ? pieces : [concatBytes(pieces)]) await send(connection, piece);
    }
  });
  return Object.assign(server, { push: (make) => (waiting.push(make), changed.notify()) });
}

const fixed = (value, unit) => ({ value, unit, access_mode: "r" });
const ranged = (value, min, max, unit) => ({ value, min, max, unit, access_mode: "rw" });
const choice = (...allowed_values) => ({ value: allowed_values[0], allowed_values, access_mode: "rw" });

/** A frame has its series, its number, its exposure in ms, and three pixels of `eiger.sees(ms)`. */
export function makeEiger({ shape = [2, 3], readout = 1e-4 } = {}) {
  const config = {
    ...{ description: fixed("Stand-in EIGER2"), detector_number: fixed("E-00-0001"), sensor_material: fixed("Si") },
    ...{ sensor_thickness: fixed(45e-5, "m"), x_pixel_size: fixed(75e-6, "m"), y_pixel_size: fixed(75e-6, "m") },
    ...{ y_pixels_in_detector: fixed(shape[0]), x_pixels_in_detector: fixed(shape[1]) },
    ...{ bit_depth_image: fixed(32), detector_readout_time: fixed(readout, "s") },
    ...{ count_time: ranged(0.5, 2e-7, 3600, "s"), frame_time: ranged(1, 2e-4, 3601, "s") },
    ...{ nimages: ranged(1, 1, 1e6), ntrigger: ranged(1, 1, 1e6), trigger_mode: choice("exts", "ints", "exte") },
    ...{ photon_energy: ranged(8000, 3500, 40_000, "eV"), threshold_energy: ranged(4000, 2700, 18_000, "eV") },
    compression: choice("lz4", "bslz4"),
  };
  const stream = {
    ...{ mode: choice("disabled", "enabled"), format: choice("legacy", "cbor") },
    header_detail: choice("all", "basic", "none"),
  };
  const streams = { cbor: pushServer(), legacy: pushServer() };
  let armed;
  let http;

  function emit(type, frame) {
    const [format, id] = [stream.format?.value ?? "legacy", eiger.series];
    if (stream.mode.value === "enabled") streams[format].push(() => FORMATS[format][type](id, frame));
  }

  function end() {
    if (armed) emit("end"), armed.over.abort();
    [armed, eiger.state] = [undefined, "idle"];
  }

  function expose(began, seconds) {
    const [index, bits] = [armed.taken++, config.bit_depth_image.value];
    const pixels = [eiger.series, index, Math.round(1000 * seconds), ...eiger.sees(began + 500 * seconds)];
    const bytes = eiger.chunks?.[index % eiger.chunks.length] ?? chunkOf(pixels, bits);
    if (index !== eiger.drops) emit("image", { index, time: (began - armed.at) / 1000, shape, bits, bytes });
    if (armed.taken === config.nimages.value * config.ntrigger.value) end();
  }

  const commands = {
    initialize: end,
    disarm: end,
    abort: end,
    arm() {
      if (eiger.state !== "idle") throw new Error("It is armed already");
      armed = { taken: 0, pulses: 0, at: performance.now(), over: new AbortController() };
      [eiger.state, eiger.series] = ["ready", eiger.series + 1];
      emit("start");
      queueMicrotask(() => eiger.onArm?.());
      return { "sequence id": eiger.series };
    },
    async trigger() {
      if (eiger.state !== "ready" || config.trigger_mode.value !== "ints") throw new Error("It takes no trigger");
      const [{ signal }, first, exposure] = [armed.over, performance.now(), config.count_time.value];
      eiger.state = "acquire";
      for (let image = 0; image < config.nimages.value && !signal.aborted; image++) {
        const began = first + 1000 * image * config.frame_time.value;
        await sleep(Math.max(0, exposure + (began - performance.now()) / 1000), signal).catch(() => {});
        if (!signal.aborted) expose(began, exposure);
      }
      if (!signal.aborted) eiger.state = "ready";
    },
  };

  function set(parameter, value) {
    const { access_mode, min, max, allowed_values } = parameter;
    if (access_mode !== "rw" || value < min || value > max || allowed_values?.includes(value) === false) {
      throw new Error(`${value} is not allowed`);
    }
    parameter.value = value;
    const { count_time, frame_time } = config;
    if (count_time.value + readout > frame_time.value + 1e-12) {
      if (parameter === count_time) frame_time.value = value + readout;
      else count_time.value = frame_time.value - readout;
    }
    config.bit_depth_image.value = frame_time.value < 0.04 ? 16 : 32;
    return [];
  }

  async function answer(request) {
    const { pathname } = new URL(request.url);
    if (pathname === "/detector/api/version/") return Response.json(fixed(eiger.version));
    const [, module, , version, kind, name] = pathname.split("/");
    if (request.method === "PUT") eiger.orders.push(name);
    if (name === eiger.hangs) await new Promise((resolve) => request.signal.addEventListener("abort", resolve));
    const parameter = {
      "detector status": { state: fixed(eiger.state), temperature: fixed(24.5, "degC") },
      "detector config": eiger.state === "na" ? {} : config,
      "detector command": commands,
      "stream config": stream,
    }[`${module} ${kind}`]?.[name];
    if (!parameter || version !== eiger.version) return new Response("Not found", { status: 404 });
    if (request.method === "GET") return Response.json(parameter);
    try {
      const result = kind === "command" ? await parameter() : set(parameter, (await request.json()).value);
      return result ? Response.json(result) : new Response();
    } catch (error) {
      return new Response(error.message, { status: 400 });
    }
  }

  const eiger = {
    ...{ config, stream, streams, port: 0, version: "1.8.0", state: "na", series: 0, orders: [] },
    // Faults: the number of a frame that it drops and of a pulse that it misses, and a request that it never answers.
    ...{ drops: undefined, misses: undefined, hangs: undefined },
    sees: () => [0, 0, 0],
    /** A pulse at its input, which began at this time of `performance.now()`. */
    pulse(began, seconds) {
      if (armed && config.trigger_mode.value === "exte" && armed.pulses++ !== eiger.misses) expose(began, seconds);
    },
    start() {
      for (const one of http ? Object.values(streams) : []) one.start();
      const killed = new AbortController();
      const server = Deno.serve(
        { hostname: "127.0.0.1", port: eiger.port, signal: killed.signal, onListen() {} },
        answer,
      );
      [http, eiger.port] = [{ killed, server }, server.addr.port];
    },
    async kill() {
      for (const one of Object.values(streams)) one.kill();
      end();
      eiger.state = "na";
      http.killed.abort();
      await http.server.finished;
    },
    [Symbol.asyncDispose]: () => eiger.kill(),
  };
  eiger.start();
  return eiger;
}
