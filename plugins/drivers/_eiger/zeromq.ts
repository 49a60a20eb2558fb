// The PULL end of a ZeroMQ socket: ZMTP 3.0 without security, as far as a detector's stream needs it.
import { DeviceError, FrameReader, send } from "gimlet/kit";

const FLAGS = { long: 2, command: 4 };
const GREETING_BYTES = 64;
const SIGNATURE_BYTES = 10;
/** Room for the largest detector's frame of 32 bits, if it does not compress at all. */
const MAX_PART_BYTES = 256 << 20;

const ascii = (text: string): Uint8Array => Uint8Array.from(text, (letter) => letter.charCodeAt(0));
const GREETING = ascii("\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".padEnd(GREETING_BYTES, "\0"));
const READY = "\x05READY\x0bSocket-Type\0\0\0\x04PULL";

export class Pull {
  #reader: FrameReader;

  constructor(private readonly connection: Pick<Deno.Conn, "read" | "write">, private readonly name: string) {
    this.#reader = new FrameReader(connection, name);
  }

  async greet(): Promise<void> {
    const stranger = new DeviceError(`${this.name} is not the ZeroMQ stream of a detector. Check stream_port.`);
    await send(this.connection, GREETING);
    const signature = await this.#reader.bytes(SIGNATURE_BYTES);
    if (signature[0] !== 0xff || signature[9] !== 0x7f) throw stranger;
    const [version] = await this.#reader.bytes(GREETING_BYTES - SIGNATURE_BYTES);
    if (version! < 3) throw stranger;
    await send(this.connection, Uint8Array.of(FLAGS.command, READY.length, ...ascii(READY)));
    const { body } = await this.#frame();
    if (!new TextDecoder().decode(body).includes("Socket-Type\0\0\0\x04PUSH")) throw stranger;
  }

  /** The next part, of whichever message. Simulators join messages, so their bounds say nothing. */
  async part(): Promise<Uint8Array> {
    while (true) {
      const { flags, body } = await this.#frame();
      if (!(flags & FLAGS.command)) return body;
    }
  }

  async #frame(): Promise<{ flags: number; body: Uint8Array }> {
    const [flags, first] = await this.#reader.bytes(2) as unknown as [number, number];
    const rest = flags & FLAGS.long ? [...await this.#reader.bytes(7)] : [];
    const length = rest.reduce((sum, byte) => 256 * sum + byte, first);
    if (length > MAX_PART_BYTES) throw new DeviceError(`${this.name} announces a message of ${length} bytes.`);
    return { flags, body: await this.#reader.bytes(length) };
  }
}
