// One series, from its arming to its last frame. The stream is read only meanwhile, since a reader takes others' frames.
import { connectTo, DeviceError, Notifier, within } from "gimlet/kit";
import { type Frame, type Message, READERS } from "./messages.ts";
import { type Simplon, streamPortOf } from "./simplon.ts";
import { Pull } from "./zeromq.ts";

/** With so much in hand it stops reading, and the detector's own buffer fills. */
const READ_AHEAD_BYTES = 4 << 20;

const REMEDY = "The detector has dropped it, or another program is reading its stream.";

export interface Expected {
  frames: number;
  shape: number[];
  bits: number;
  /** Between the pulses of a box. A frame has the next number even if a pulse was missed, so only its time tells. */
  pulsePeriod?: number;
}

export class Series {
  /** The frames that `take` has given. */
  taken = 0;

  #connection?: Deno.TcpConn;
  #ready: Frame[] = [];
  #readyBytes = 0;
  #changed = new Notifier();
  #ended = new AbortController();

  constructor(private readonly simplon: Simplon, readonly expected: Expected) {}

  /** Resolves when the stream has announced the series. */
  async arm(given: AbortSignal): Promise<void> {
    const { options, options: { host, timeout, stream } } = this.simplon;
    const name = `${host}:${streamPortOf(options)}`;
    const signal = AbortSignal.any([given, this.#ended.signal]);
    const connecting = connectTo(host, streamPortOf(options), timeout).then((connection) => {
      if (this.#ended.signal.aborted) connection.close();
      else this.#connection = connection;
      return new Pull(connection, name);
    });
    const pull = await within(connecting, Infinity, "", signal);
    await within(pull.greet(), timeout, `${name} did not answer as a ZeroMQ stream within ${timeout} s.`, signal);
    const answer = Object(await this.simplon.command("arm", signal, Infinity));
    const id: unknown = answer["sequence id"] ?? answer.sequence_id;
    if (typeof id !== "number") throw new DeviceError("It gave no sequence id when it was armed.");
    const next = (): Promise<Message> => READERS[stream](() => pull.part());
    const silent = `${name} did not announce series ${id} within ${timeout} s. Is another program reading it?`;
    while (true) {
      // What is left of earlier series comes first.
      const { type, series } = await within(next(), timeout, silent, signal);
      if (type === "start" && series >= id) return void this.#read(next, series).catch((error) => this.end(error));
    }
  }

  /** Makes it go, and resolves after the exposures. A failure ends the series. */
  async trigger(seconds: number): Promise<void> {
    await this.simplon.command("trigger", this.#ended.signal, seconds).catch((error) => this.end(error));
  }

  /** The next frames, at least one. Those from before a failure are given before it is thrown. */
  async take(seconds: number): Promise<Frame[]> {
    const { signal } = this.#ended;
    if (!await this.#changed.waitFor(() => this.#ready.length > 0 || signal.aborted, seconds)) {
      const causes = this.expected.pulsePeriod ? "It has missed a pulse, or dropped the frame." : REMEDY;
      throw new DeviceError(`Frame ${this.taken} of ${this.expected.frames} did not come. ${causes}`);
    }
    if (this.#ready.length === 0) throw signal.reason;
    this.taken += this.#ready.length;
    this.#readyBytes = 0;
    this.#changed.notify();
    return this.#ready.splice(0);
  }

  /** Ends every wait, and leaves the stream. It tells the detector nothing. */
  end(reason: unknown): void {
    this.#ended.abort(reason);
    this.#connection?.close();
    this.#connection = undefined;
    this.#changed.notify();
  }

  async #read(next: () => Promise<Message>, series: number): Promise<void> {
    const { frames, shape, bits, pulsePeriod = Infinity } = this.expected;
    for (let index = 0, last = NaN; index < frames;) {
      await this.#changed.until(() => this.#readyBytes < READ_AHEAD_BYTES, this.#ended.signal);
      const message = await next();
      const frame = message.series === series && message.type === "image" ? message.frame() : undefined;
      if (frame?.index !== index) throw new DeviceError(`Frame ${index} of ${frames} is missing. ${REMEDY}`);
      if (frame.time - last > 1.9 * pulsePeriod) {
        throw new DeviceError(`Frame ${index} of ${frames} is missing. The detector has missed its pulse.`);
      }
      if (frame.bits !== bits || String(frame.shape) !== String(shape)) {
        const found = `${frame.shape.join(" × ")} pixels of ${frame.bits} bits`;
        throw new DeviceError(`A frame has ${found}, and the scan has ${shape.join(" × ")} of ${bits}.`);
      }
      [index, last] = [index + 1, frame.time];
      this.#ready.push(frame);
      this.#readyBytes += frame.bytes.length;
      this.#changed.notify();
    }
  }
}
