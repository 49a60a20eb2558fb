import type { DetectorDriver } from "gimlet";
import { DeviceError, sleepExactly } from "gimlet/kit";
import { ARRAYS, type Numbers, numbersOf, type WireType } from "../_numbers.ts";
import { commandError } from "./dialogue.ts";
import type { Instrument } from "./instrument.ts";
import { extract, fill, hasPlace, meaningOf, numberOf } from "./text.ts";

export interface DetectorSettings {
  prepare: string[];
  start: string[];
  query: string;
  pattern?: RegExp;
  channels?: number;
  separator?: RegExp;
  binary?: WireType;
  byte_order?: "big" | "little";
}

const timesOf = (seconds: number): Record<string, number> => ({ seconds, milliseconds: seconds * 1000 });

/** A counter, or with `channels` a waveform. */
export function detector(instrument: Instrument, settings: DetectorSettings): DetectorDriver {
  const { prepare, start, query, pattern, channels, separator, binary, byte_order } = settings;
  const size = binary ? channels! * ARRAYS[binary].BYTES_PER_ELEMENT : 0;

  function parse(reply: string | Uint8Array): number | number[] | Numbers {
    if (typeof reply !== "string") {
      if (reply.length !== size) {
        throw new DeviceError(`The block has ${reply.length} bytes, but ${channels} of ${binary} have ${size}.`);
      }
      const numbers = numbersOf(reply, binary!, byte_order === "big");
      return binary!.startsWith("float") ? numbers.map(meaningOf) : numbers;
    }
    if (!channels) return numberOf(extract(reply, pattern));
    const values = extract(reply, pattern).split(separator!).map(numberOf);
    if (values.length === channels) return values;
    throw new DeviceError(`The reply has ${values.length} numbers, but channels is ${channels}.`);
  }

  async function count(seconds: number, signal: AbortSignal): Promise<string | Uint8Array> {
    if (start.length) await instrument.tell(start.map((command) => fill(command, timesOf(seconds))), { signal });
    const connection = instrument.connections;
    // A query that is told the count time spends it itself.
    const extraSeconds = hasPlace(query) ? seconds : 0;
    await sleepExactly(seconds - extraSeconds, signal);
    const [text, asking] = [fill(query, timesOf(seconds)), { signal, extraSeconds }];
    const reply = binary
      ? await instrument.askForBlock(text, size, asking)
      : await instrument.ask(text, (line) => (parse(line), line), asking);
    if (start.length && instrument.connections !== connection) {
      throw new DeviceError("The connection broke during the count.");
    }
    return reply;
  }

  return {
    data: { dtype: binary ?? "float64", shape: channels ? [channels] : [] },
    check: () => instrument.check(),
    prepare: ({ countTime }) => instrument.tell(prepare.map((command) => fill(command, timesOf(countTime)))),
    async acquire(seconds, signal) {
      // Counters that differ only in their pattern take their numbers from one reply.
      const reply = await instrument.counts.do(JSON.stringify([start, query, binary]), () => count(seconds, signal));
      try {
        return parse(reply);
      } catch (error) {
        instrument.distrust();
        throw commandError(instrument.options, query, error);
      }
    },
  };
}
