// A PandABox on loopback: both ports, SEQ1, and the position capture as far as that sequencer drives it.
import { concatBytes, FrameReader, send, sleep } from "gimlet/kit";
import { loopbackServer } from "../loopback.ts";
import { ENUMS, makeFields, recordedList, refuse, TICKS } from "./fields.ts";

/** The step in which it looks for a position, in ms. */
const STEP_MS = 0.02;
const text = (string) => new TextEncoder().encode(string);

/** `counts(field, ms)` is a position at a time of `performance.now()`. `onPulse(output, ms, seconds)` hears each pulse. */
export function makePanda({ counts = () => 0, onPulse = () => {} } = {}) {
  const fields = makeFields((name) => Math.round(counts(name, performance.now())));
  const readers = new Set();
  let capture;
  let completion = "Ok";
  let running;

  function publish(bytes) {
    for (const reader of capture.readers) reader.sent = reader.sent.then(() => send(reader.to, bytes)).catch(() => {});
  }

  function arm() {
    if (capture) refuse("Data capture already in progress");
    // Like the real one, it does not keep the order in which they were named.
    const columns = fields.captured().flatMap(([path, all]) => all.split(" ").map((how) => [path.slice(0, -8), how]))
      .sort(([, a], [, b]) => a.localeCompare(b));
    if (!columns.length) refuse("Nothing configured for capture");
    capture = { columns, readers: [...readers], samples: 0 };
    const lines = columns.map(([name, how]) =>
      `<field name="${name}" type="double" capture="${how}" scale="1" offset="0" units="(null)" />\n`
    );
    const data = `<data missed="0" process="Scaled" format="Framed" sample_bytes="${8 * columns.length}" />`;
    publish(text(`<header>\n${data}\n<fields>\n${lines.join("")}</fields>\n</header>\n\n`));
  }

  function endCapture(reason) {
    if (!capture) return;
    publish(text(`END ${capture.samples} ${completion = reason}\n`));
    capture = undefined;
  }

  function sample(enabled, rise, fall) {
    const values = capture.columns.map(([name, how]) => {
      if (name === "PCAP.TS_START") return (rise - enabled) / 1000;
      const [first, last] = [counts(name, rise), counts(name, fall)];
      const [Min, Max] = [Math.min(first, last), Math.max(first, last)];
      return fields.scaled(name, { Value: last, Diff: last - first, Mean: (first + last) / 2, Min, Max }[how]);
    });
    const bytes = new Uint8Array(Float64Array.from(values).buffer);
    publish(concatBytes([text("BIN "), new Uint8Array(Uint32Array.of(bytes.length + 8).buffer), bytes]));
    capture.samples++;
  }

  /** It keeps its own time, a little behind the clock, so that a busy machine does not shift its pulses. */
  async function sequence(signal) {
    const enabled = performance.now();
    const [table, unitMs] = [fields.get("SEQ1.TABLE"), 1000 * Math.max(1, fields.get("SEQ1.PRESCALE.RAW")) / TICKS];
    const isWired = (wires) => Object.entries(wires).every(([field, source]) => fields.get(field) === source);
    let [now, pulses] = [enabled, 0];
    async function pass(ms) {
      for (now += ms; now > performance.now();) await sleep(0.002, signal);
    }
    for (let round = 0; round < (fields.get("SEQ1.REPEATS") || Infinity); round++) {
      for (let row = 0; row < table.length; row += 4) {
        const [word, position, time1, time2] = table.slice(row, row + 4);
        const [sign, source] = [{ 0: 0, 7: 1, 8: -1 }[word >> 16 & 15], fields.get("SEQ1.POSA")];
        for (let repeat = 0; repeat < (word & 0xffff || Infinity); repeat++) {
          while (sign && sign * (Math.round(counts(source, now)) - (position | 0)) < 0) await pass(STEP_MS);
          const rise = now;
          await pass(time1 * unitMs);
          if (word >> 20 & 1 && time1 && !(word >> 26 & 1)) {
            const fault = panda.fault?.at === pulses++ ? panda.fault.what : undefined;
            for (const [field, value] of fields.values) {
              if (value === "SEQ1.OUTA" && field.includes("OUT")) onPulse(field, rise, (now - rise) / 1000);
            }
            if (fault && fault !== "skip") endCapture(fault);
            const wires = { "PCAP.GATE": "SEQ1.OUTA", "PCAP.TRIG": "SEQ1.OUTA", "PCAP.TRIG_EDGE": "Falling" };
            if (capture && !fault && isWired(wires)) sample(enabled, rise, now);
          }
          await pass(time2 * unitMs);
        }
      }
    }
    running = undefined;
    if (isWired({ "PCAP.ENABLE": "SEQ1.ACTIVE" })) endCapture("Ok");
  }

  function enable(level) {
    if (level === "ONE" && fields.get("SEQ1.TABLE").length) {
      const { signal } = running = new AbortController();
      sequence(signal).catch((error) => signal.aborted || Promise.reject(error));
    } else if (running) {
      running.abort();
      running = undefined;
      if (fields.get("PCAP.ENABLE") === "SEQ1.ACTIVE") endCapture("Ok");
    }
  }

  function query(name) {
    const system = {
      "*IDN": `PandA SW: ${panda.version} FPGA: 0.0.0 00000000 00000000 rootfs: Test`,
      "*CLOCK_FREQ": TICKS,
      "*PCAP.STATUS": capture ? `Busy ${readers.size} ${capture.readers.length}` : `Idle ${readers.size} 0`,
      "*PCAP.COMPLETION": capture ? "Busy" : completion,
    };
    if (name.startsWith("*ENUMS.")) return ENUMS[name.split(".").at(-1)];
    if (/^\*(BLOCKS|BITS|POSITIONS)$|\.\*$/.test(name)) return recordedList(`${name}?`) ?? refuse("No such block");
    return system[name] ?? fields.get(name);
  }

  function assign(name, value) {
    if (name === "*PCAP.ARM") return arm();
    if (name === "*PCAP.DISARM") return endCapture("Disarmed");
    if (name === "*CAPTURE") return fields.captured().forEach(([path]) => fields.values.delete(path));
    const before = fields.values.get(name);
    fields.set(name, value);
    if (name === "SEQ1.ENABLE" && value !== before) enable(value);
  }

  function answer(line, words) {
    const [, name, verb, value] = /^([^?=<]+)([?=<])(.*)$/.exec(line) ?? refuse("Unknown command");
    if (verb !== "?") return (verb === "<" ? fields.writeTable(name, words) : assign(name, value)), "OK\n";
    const found = query(name);
    return Array.isArray(found) ? `${found.map((item) => `!${item}\n`).join("")}.\n` : `OK =${found}\n`;
  }

  const control = loopbackServer(async (connection) => {
    const reader = new FrameReader(connection);
    for (let line; (line = await reader.line()).length < 1024;) {
      const words = [];
      for (let word; line.endsWith("<") && (word = await reader.line());) words.push(word);
      panda.heard.push(line);
      if (line === panda.holds?.line) await panda.holds.until;
      await send(connection, await Promise.try(answer, line, words).catch(({ message }) => `ERR ${message}\n`));
    }
  });

  const data = loopbackServer(async (to) => {
    const reader = new FrameReader(to);
    if (await reader.line() !== "XML FRAMED SCALED") return await send(to, "ERR Invalid data capture option\n");
    const entry = { to, sent: send(to, "OK\n") };
    readers.add(entry);
    await reader.bytes(1).finally(() => readers.delete(entry));
  });

  const panda = {
    ...{ fields, control, data, version: "4.1", heard: [] },
    /** `{ at, what }`: at this pulse of a line it skips the sample, or ends the capture with this reason. */
    fault: undefined,
    /** `{ line, until }`: this command takes effect, and is answered, only when the promise has resolved. */
    holds: undefined,
    options: { host: "127.0.0.1", port: control.port, data_port: data.port },
    isArmed: () => Boolean(capture || running),
    isRunning: () => Boolean(running),
    [Symbol.dispose]: () => (running?.abort(), control.kill(), data.kill()),
  };
  return panda;
}
