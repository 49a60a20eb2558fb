// Numbers, texts, truth values and named choices that are read at any time.
import type { SignalDriver } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import type { Instrument } from "./instrument.ts";
import { extract, fill, quote } from "./text.ts";
import { codingOf, type Holding, type Value } from "./values.ts";

type Reading = Extract<Awaited<ReturnType<SignalDriver["read"]>>, object>;

const POLL_SECONDS = 0.02;

export interface SignalSettings extends Holding {
  query: string;
  pattern?: RegExp;
  set?: string[];
  stop?: string[];
  moving?: RegExp;
}

export function signal(instrument: Instrument, settings: SignalSettings): SignalDriver {
  const { query, pattern, set, stop, moving, choices } = settings;
  const { timeout, write_terminator } = instrument.options;
  const coding = codingOf(settings, write_terminator);
  let last: Reading | undefined;

  /** Undefined while it is on its way. */
  function ask(signal?: AbortSignal): Promise<Value | undefined> {
    const parse = (reply: string): Value | undefined =>
      moving?.test(reply) ? undefined : coding.read(extract(reply, pattern));
    return instrument.ask(query, parse, { signal });
  }

  async function read(): Promise<Reading> {
    if (last && instrument.occupiedFor > timeout) {
      return { ...last, alarm: "A count holds the line, so this is the value from before it." };
    }
    const value = await ask();
    if (value === undefined) return last = { value: last?.value ?? coding.blank, fault: "It is on its way." };
    const overload = typeof value === "number" && !Number.isFinite(value);
    return last = { value, time: Date.now() / 1000, fault: overload ? `The instrument reads ${value}.` : undefined };
  }

  async function setTo(value: Value, signal: AbortSignal): Promise<void> {
    const word = coding.write(value);
    await instrument.tell(set!.map((command) => fill(command, { value: word })), { signal });
    for (let progressed = performance.now();; await sleep(POLL_SECONDS, signal)) {
      const now = await ask(signal);
      // A number may be rounded, or be a measurement that follows later: `tolerance` is for that.
      if (now === value || typeof now === "number") return;
      if (now === undefined) progressed = performance.now();
      if (performance.now() - progressed < timeout * 1000) continue;
      throw new DeviceError(
        `It was set to ${quote(String(value))}, and after ${timeout} s still reads ${quote(String(now))}.`,
      );
    }
  }

  return {
    choices: choices && [...choices.keys()],
    read,
    set: set && setTo,
    stop: stop && (() => instrument.insist(stop)),
  };
}
