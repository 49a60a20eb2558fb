// GIOP 1.2, CORBA's messages, and the references by which they find an object.
import { concatBytes, DeviceError } from "gimlet/kit";
import { garbled, Reader, Writer } from "./cdr.ts";

const MAGIC = [0x47, 0x49, 0x4f, 0x50];
const HEADER_BYTES = 12;
const MESSAGE = { request: 0, reply: 1, close: 5, error: 6, fragment: 7 };
const LITTLE_ENDIAN = 1;
const MORE_FOLLOWS = 2;
const MOST_FRAGMENTS = 1 << 16;

const CODE_SETS_CONTEXT = 1;
const LATIN_1 = 0x00010001;
const UTF_16 = 0x00010109;

const IIOP_PROFILE = 0;
const ALTERNATE_ADDRESS = 3;

export interface Endpoint {
  host: string;
  port: number;
}

export interface ObjectReference {
  /** A host with several interfaces gives them all. */
  endpoints: Endpoint[];
  key: Uint8Array;
}

export interface Request {
  key: Uint8Array;
  operation: string;
  writeArguments?(writer: Writer): void;
}

/** The server answered, and said no. */
export class Refusal extends Error {
  /** `reasons` are Tango's, such as API_AttrNotFound, or the name of one of CORBA's exceptions. */
  constructor(message: string, readonly reasons: string[]) {
    super(message);
    this.stack = "";
  }
}

export function isRefusal(error: unknown, reason?: string): boolean {
  return error instanceof Refusal && (!reason || error.reasons.includes(reason));
}

export function encodeRequest(id: number, { key, operation, writeArguments }: Request): Uint8Array {
  const writer = new Writer().u8(...MAGIC, 1, 2, LITTLE_ENDIAN, MESSAGE.request).u32(0, id);
  // A reply is wanted; the target is named by its key.
  writer.u8(3, 0, 0, 0).u8(0, 0).octets(key).string(operation);
  // Java's servers take text for UTF-8 unless they are told.
  writer.u32(1, CODE_SETS_CONTEXT).octets(Writer.encapsulate((inner) => inner.u32(LATIN_1, UTF_16)));
  if (writeArguments) writeArguments(writer.align(8));
  const message = writer.written();
  new DataView(message.buffer).setUint32(8, message.length - HEADER_BYTES, true);
  return message;
}

/** Gives the next reply, joined from its fragments, or "closed" if the server says that it has hung up. */
export async function receiveReply(
  take: (length: number) => Promise<Uint8Array>,
  mostBytes: () => number,
): Promise<Reader | "closed"> {
  const parts: Uint8Array[] = [];
  let total = 0;
  while (parts.length < MOST_FRAGMENTS) {
    const header = await take(HEADER_BYTES);
    if (MAGIC.some((byte, index) => header[index] !== byte)) throw garbled("it is not CORBA's");
    const flags = header[6]!;
    const type = header[7]!;
    if (type === MESSAGE.close && !parts.length) return "closed";
    if (type === MESSAGE.error) throw new DeviceError("The server could not read the request.");
    if (header[4] !== 1 || header[5] !== 2) throw garbled(`it is of GIOP ${header[4]}.${header[5]}, and not 1.2`);
    if (type !== (parts.length ? MESSAGE.fragment : MESSAGE.reply)) throw garbled(`a message has the type ${type}`);
    const size = new Reader(header, Boolean(flags & LITTLE_ENDIAN), 8).u32();
    total += size;
    if (total > mostBytes()) {
      throw new DeviceError(`The reply has more than the ${mostBytes() / 2 ** 20} MiB that it may.`);
    }
    const body = await take(size);
    // A fragment starts with the request's id once more.
    if (parts.length) parts.push(body.subarray(4));
    else parts.push(header, body);
    if (!(flags & MORE_FOLLOWS)) {
      return new Reader(concatBytes(parts), Boolean(parts[0]![6]! & LITTLE_ENDIAN), HEADER_BYTES);
    }
  }
  throw garbled("it has no last fragment");
}

/** Reads a list of Tango's errors. The first is the cause, and the others tell what it passed through. */
export function readErrors(reader: Reader): Refusal | undefined {
  const errors = reader.list(() => {
    const reason = reader.string();
    reader.u32();
    const description = reader.string();
    reader.string();
    return { reason, description };
  });
  if (!errors[0]) return;
  // Python's servers may send a traceback, whose last line says what happened.
  const lines = errors[0].description.trim().split(/\s*\n\s*/);
  const text = (lines[0]!.startsWith("Traceback") ? lines.at(-1)! : lines.join(" ")).slice(0, 400).replace(/\.$/, "");
  return new Refusal(`${text} (${errors[0].reason.slice(0, 80)}).`, errors.map(({ reason }) => reason));
}

const SYSTEM_EXCEPTIONS = new Map([
  ["OBJECT_NOT_EXIST", "The server does not have this device, or has been started anew"],
  ["BAD_OPERATION", "The server does not know this call"],
  ["IMP_LIMIT", "The device is busy with another call"],
]);

/** Leaves the reader at the result, or throws what the server threw. */
export function openReply(reader: Reader, id: number): Reader {
  if (reader.u32() !== id) throw garbled("it answers another request");
  const status = reader.u32();
  reader.list(() => [reader.u32(), reader.octets()]);
  reader.align(8);
  if (status === 0) return reader;
  if (status === 3 || status === 4) throw new DeviceError("The server refers to another. Give that one's address.");
  if (status > 2) throw garbled(`it has the status ${status}`);
  const name = /^IDL:.*\/(\w{1,40}):[\d.]+$/.exec(reader.string().slice(0, 200))?.[1];
  if (!name) throw garbled("its exception has no name");
  if (status === 2) throw new Refusal(`${SYSTEM_EXCEPTIONS.get(name) ?? "The server failed"} (${name}).`, [name]);
  if (name === "MultiDevFailed" && reader.u32()) {
    // The name and the index of the first attribute that failed.
    reader.string();
    reader.u32();
  }
  throw readErrors(reader) ?? new Refusal("The server refused, and gave no reason.", []);
}

function readEndpoint(reader: Reader): Endpoint {
  const host = reader.string();
  const port = reader.u16();
  if (!/^[\w.:-]{1,255}$/.test(host) || !port) throw garbled("a server's address is none");
  return { host, port };
}

/** Reads an IOR, the text in which the database keeps where a device is. */
export function parseReference(text: string): ObjectReference {
  if (text.length > 1 << 16 || text.length % 2 || !/^IOR:[\da-f]+$/i.test(text)) throw garbled("it has no IOR");
  const outer = Reader.encapsulated(Uint8Array.from(text.slice(4).match(/../g)!, (pair) => parseInt(pair, 16)));
  outer.string();
  const tagged = (reader: Reader, wanted: number): Reader[] =>
    reader.list(() => ({ tag: reader.u32(), data: reader.octets() }))
      .filter(({ tag }) => tag === wanted).map(({ data }) => Reader.encapsulated(data));
  const [profile] = tagged(outer, IIOP_PROFILE);
  if (!profile) throw garbled("its IOR has no address");
  const minorVersion = profile.bytes(2)[1];
  const first = readEndpoint(profile);
  const key = profile.octets();
  const others = minorVersion ? tagged(profile, ALTERNATE_ADDRESS).slice(0, 7).map(readEndpoint) : [];
  return { endpoints: [first, ...others], key };
}
