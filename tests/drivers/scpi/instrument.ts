// The instrument of docs/examples/hardware/scpi.yml, served on loopback. It takes one connection at a time.
import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort } from "../../support/ports.ts";

const VELOCITY = 4;
const START_DELAY_MS = 60;
const FOLLOWING_ERROR = 0.0005;

export function makeInstrument() {
  let [listener, connection, busy] = [undefined, undefined, Promise.resolve()];
  let [travel, output, reads, gate] = [{ from: 0, to: 0, began: 0 }, 0, 0, 0];
  const held = { setpoint: 295, sense: "VOLT", range: 0, beeper: 0, label: '""' };
  const complain = (error) => void instrument.errors.push(error);
  function position() {
    const { from, to, began } = travel;
    const gone = Math.max(0, performance.now() - began) / 1000 * VELOCITY;
    return gone >= Math.abs(to - from) ? to : from + Math.sign(to - from) * gone;
  }
  const sendTo = (to) => void (travel = { from: position(), to, began: performance.now() + START_DELAY_MS });
  const commands = {
    "*IDN?": () => "Example,Bench,1,1.0",
    "*CLS": () => void (instrument.errors = []),
    "FORM:ELEM": () => {},
    "SYST:ERR?": () => instrument.errors.shift() ?? '+0,"No error"',
    "READ?": () => `${(100 + position()).toExponential(8).toUpperCase()}VDC,+${++reads}ADC`,
    "COUNT?": async (seconds) => (await sleep(seconds * 1000), String(seconds * 1000)),
    "INIT": (milliseconds) => void (gate = Number(milliseconds)),
    "TRACE?": () => `${gate}, 1,-2.5,3e2,+4,.5,6.,7`,
    "CURVE?": () => {
      const block = Buffer.from(Int16Array.from({ length: 5000 }, (_, index) => index - 100).buffer).swap16();
      return `#5${block.length}${block.toString("latin1")}`;
    },
    "POS?": () => String(position()),
    "POS": (target) => Number(target) === 9 ? complain('-222,"Out of range"') : sendTo(+target + FOLLOWING_ERROR),
    "BUSY?": () => performance.now() >= travel.began && position() !== travel.to ? "1" : "0",
    "ABORT": () => sendTo(position()),
    "OUTP": (state) => void setTimeout(() => output = Number(state === "ON"), 50),
    "OUTP?": () => String(output),
    "VOLT": () => {},
    "SETP": (kelvin) => void (held.setpoint = Number(kelvin)),
    "TEMP?": () => `+${held.setpoint.toFixed(3)}`,
    "SENS": (word) => void (held.sense = word.replace(/[a-z]/g, "")),
    "SENS?": () => `"${held.sense}"`,
    "RANGE": (number) => void (held.range = Number(number)),
    "RANGE?": () => held.range.toExponential(2),
    "BEEP": (on) => void (held.beeper = Number(on)),
    "BEEP?": () => held.beeper ? "ON" : "OFF",
    "TEXT": (quoted) => void (held.label = quoted),
    "TEXT?": () => held.label,
  };

  /** As a serial server does, it sends to whoever is connected now. */
  async function send(text) {
    const bytes = Buffer.from(text, "latin1");
    try {
      for (let done = 0; done < bytes.length;) done += await connection.write(bytes.subarray(done));
    } catch { /* Nobody is. */ }
  }

  async function obey(line) {
    instrument.heard.push(line);
    const [name, argument] = line.split(/ (.*)/);
    const reply = name in commands ? await commands[name](argument) : complain('-113,"Undefined header"');
    const deliver = instrument.quirks[name] ?? instrument.quirks.all ?? ((text) => text && send(text));
    await deliver(reply === undefined ? "" : `${reply}\r\n`, send);
  }

  function hangUp() {
    try {
      connection?.close();
    } catch { /* It is closed. */ }
  }

  async function serve(own) {
    let text = "";
    for await (const bytes of own.readable) {
      const lines = (text + Buffer.from(bytes).toString("latin1")).split("\n");
      text = lines.pop();
      instrument.received.push(...lines);
      for (const line of lines) busy = busy.then(() => obey(line));
    }
  }

  const instrument = {
    port: freePort(),
    /** The lines that have arrived, and those of them that it has come to. */
    received: [],
    heard: [],
    errors: [],
    connections: 0,
    /** By command, or as `all`: how a reply is sent, given the right one and the function that sends. */
    quirks: {},
    start() {
      listener = Deno.listen({ hostname: "127.0.0.1", port: instrument.port });
      (async () => {
        for await (const accepted of listener) {
          hangUp();
          instrument.connections++;
          accepted.setNoDelay(true);
          serve(connection = accepted).catch(() => {});
        }
      })();
    },
    kill() {
      listener?.close();
      listener = undefined;
      hangUp();
    },
    [Symbol.dispose]: () => instrument.kill(),
  };
  return instrument;
}
