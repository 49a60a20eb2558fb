// Motors and shutters.
import type { MotorDriver, MotorReading, ShutterDriver } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import type { Instrument } from "./instrument.ts";
import { choiceOf, extract, fill, numberOf } from "./text.ts";

const POLL_SECONDS = 0.02;

export interface MotorSettings {
  query: string;
  pattern?: RegExp;
  move: string[];
  stop: string[];
  state?: { query: string; moving: RegExp; idle: RegExp; fault?: RegExp };
  tolerance: number;
  velocity?: number;
}

export function motor(instrument: Instrument, settings: MotorSettings): MotorDriver {
  const { query, pattern, move, stop, state, tolerance, velocity } = settings;
  const timeout = instrument.options.timeout;

  let last: MotorReading | undefined;

  async function status(): Promise<MotorReading> {
    // The state comes first, so that a position that goes with "idle" is the final one.
    const [now, reply] = state
      ? await instrument.ask(state.query, (reply) => {
        return [choiceOf(reply, { fault: state.fault, moving: state.moving, idle: state.idle }), reply];
      })
      : [];
    const position = await instrument.ask(query, (reply) => numberOf(extract(reply, pattern)));
    const fault = now === "fault" ? `It reports ${reply}.` : undefined;
    return last = { position, moving: now === "moving", velocity, tolerance, fault };
  }

  return {
    read: () => instrument.occupied && last || status(),
    async move(target, signal) {
      await instrument.tell(move.map((command) => fill(command, { position: target })), { signal });
      // It may say "idle" for a moment before it starts, so only the position can end a move well.
      for (let [nearest, progressed] = [Infinity, performance.now()];; await sleep(POLL_SECONDS, signal)) {
        const { position, moving, fault } = await status();
        const distance = Math.abs(position - target);
        if (fault) throw new DeviceError(fault);
        if (!moving && distance <= tolerance) return;
        if (moving || distance < nearest) [nearest, progressed] = [Math.min(nearest, distance), performance.now()];
        if (performance.now() - progressed < timeout * 1000) continue;
        throw new DeviceError(
          `It came to rest at ${position}, and not at ${Number(target.toPrecision(10))} ± ${tolerance}.`,
        );
      }
    },
    async stop() {
      await instrument.insist(stop);
      const end = performance.now() + timeout * 500;
      while ((await status()).moving && performance.now() < end) await sleep(POLL_SECONDS);
    },
  };
}

export interface ShutterSettings {
  open: string[];
  close: string[];
  state: { query: string; open: RegExp; closed: RegExp; moving?: RegExp; fault?: RegExp };
}

export function shutter(instrument: Instrument, name: string, { open, close, state }: ShutterSettings): ShutterDriver {
  const states = { FAULT: state.fault, MOVING: state.moving, OPEN: state.open, CLOSED: state.closed };
  let last: keyof typeof states | undefined;
  const read = (): Promise<keyof typeof states> =>
    instrument.ask(state.query, (reply) => last = choiceOf(reply, states));
  return {
    read: () => instrument.occupied && last || read(),
    async set(opening, givenUp) {
      const { openings } = instrument;
      if (!opening) openings.get(name)?.abort(new DeviceError("It was told to close before it had opened."));
      if (openings.get(name)?.signal.aborted ?? true) openings.set(name, new AbortController());
      const signal = opening ? AbortSignal.any([givenUp, openings.get(name)!.signal]) : givenUp;
      await (opening ? instrument.tell(open, { signal }) : instrument.insist(close));
      for (let now; (now = await read()) !== (opening ? "OPEN" : "CLOSED"); await sleep(POLL_SECONDS, signal)) {
        if (now === "FAULT") throw new DeviceError("It reports a fault.");
      }
    },
  };
}
