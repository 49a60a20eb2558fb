// The change events of one attribute, which a server publishes over ZeroMQ.
import { connectTo, DeviceError, FrameReader, messageOf, send, within } from "gimlet/kit";
import { type AttributeValue, readValue } from "./attributes.ts";
import { garbled, Reader } from "./cdr.ts";
import type { Device } from "./device.ts";
import { readErrors } from "./giop.ts";

/** A server forgets a subscriber after 600 s. */
const RENEW_SECONDS = 200;
const MOST_FRAME_BYTES = 256 << 20;
const [MORE, LONG, COMMAND] = [1, 2, 4];

const bytesOf = (text: string): Uint8Array => Uint8Array.from(text, (character) => character.charCodeAt(0));
/** ZMTP 3.0 without security, and then the command that makes us a subscriber. */
const GREETING = bytesOf(
  "\xff\0\0\0\0\0\0\0\0\x7f\x03\0NULL".padEnd(64, "\0") + "\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03SUB",
);

function frameOf(body: string): Uint8Array {
  const frame = bytesOf(`\x02${"\0".repeat(8)}${body}`);
  new DataView(frame.buffer).setUint32(5, body.length);
  return frame;
}

async function readFrame(reader: FrameReader): Promise<{ flags: number; body: Uint8Array }> {
  const flags = (await reader.bytes(1))[0]!;
  const length = (await reader.bytes(flags & LONG ? 8 : 1)).reduce((sum, byte) => sum * 256 + byte, 0);
  if (length > MOST_FRAME_BYTES) throw garbled(`an event has ${length} bytes`);
  return { flags, body: await reader.bytes(length) };
}

export class Subscription {
  #waiting: AttributeValue[] = [];
  #failure?: Error;
  #counter?: number;
  #renewal?: ReturnType<typeof setInterval>;
  #closed = false;

  private constructor(private readonly connection: Deno.TcpConn, private readonly what: string) {}

  static async open(device: Device, attribute: string): Promise<Subscription> {
    const admin = await device.admin();
    const subscribe = (): Promise<unknown> =>
      admin.run("ZmqEventSubscriptionChange", [device.id, attribute.toLowerCase(), "subscribe", "idl5_change", "5"]);
    const { svalue = [] } = await subscribe() as { svalue?: string[] };
    // Where heartbeats and events come from, and at the end the topic and the channel.
    const [port, topic] = [Number(/^tcp:.*:(\d+)$/.exec(svalue[1] ?? "")?.[1]), svalue.at(-2)];
    if (!port || !topic?.startsWith("tango://")) {
      throw new DeviceError(`${device.name} does not say where its events come from. Its server needs Tango 9.3.`);
    }
    // The host by the name that is granted, where the server gives a number.
    const connection = await connectTo(device.location.endpoint.host, port, device.timeout);
    const subscription = new Subscription(connection, `The events of ${device.name}/${attribute}`);
    const reader = new FrameReader(connection, device.name);
    try {
      await within(subscription.#greet(reader, topic), device.timeout, `${subscription.what} do not begin.`);
    } catch (error) {
      subscription.close();
      throw error;
    }
    const fail = (error: unknown): void => {
      subscription.#failure ??= new DeviceError(`${subscription.what} have ended: ${messageOf(error)}`);
    };
    subscription.#listen(reader).catch(fail);
    subscription.#renewal = setInterval(() => subscribe().catch(fail), RENEW_SECONDS * 1000);
    return subscription;
  }

  /** Those that have come since the last call. It throws once no more can come. */
  take(): AttributeValue[] {
    if (this.#failure && !this.#waiting.length) throw this.#failure;
    return this.#waiting.splice(0);
  }

  drop(): void {
    this.#waiting = [];
  }

  close(): void {
    clearInterval(this.#renewal);
    if (!this.#closed) this.connection.close();
    this.#closed = true;
  }

  async #greet(reader: FrameReader, topic: string): Promise<void> {
    await send(this.connection, GREETING);
    const greeting = await reader.bytes(64);
    if (greeting[0] !== 0xff || !((await readFrame(reader)).flags & COMMAND)) throw garbled("it is not ZeroMQ's");
    await send(this.connection, frameOf(`\x01${topic}`));
  }

  async #listen(reader: FrameReader): Promise<void> {
    for (const parts: Uint8Array[] = [];;) {
      const { flags, body } = await readFrame(reader);
      if (flags & COMMAND) continue;
      if (parts.push(body) > 4 || (!(flags & MORE) && parts.length < 4)) throw garbled("an event has not four parts");
      if (!(flags & MORE)) this.#receive(parts.splice(0));
    }
  }

  #receive([_topic, order, about, data]: Uint8Array[]): void {
    const call = new Reader(about!, order![0] === 1);
    const [_version, counter, _method, _object, failed] = [
      call.u32(),
      call.u32(),
      call.octets(),
      call.octets(),
      call.u8(),
    ];
    // The first event can come twice.
    if (counter === this.#counter) return;
    this.#counter = counter;
    // The value is aligned from after a mark of four bytes.
    const value = new Reader(data!.subarray(4), order![0] === 1);
    if (failed) throw readErrors(value) ?? garbled("an event has neither a value nor an error");
    this.#waiting.push(readValue(value, 5));
  }
}
