import type { Found } from "../_epics/link.ts";
import type { Question } from "../_epics/wire.ts";
import type { Reader, Writer } from "./bytes.ts";

/** Asks the server that gets it to pass it on to the others on its host, which share the port. */
const UNICAST = 0x80;
const ADDRESS_BYTES = 16;

export function writeSearch(writer: Writer, questions: Question[], unicast: boolean, replyPort: number): Writer {
  writer.uint32(questions[0]!.id).bytes([unicast ? UNICAST : 0, 0, 0, 0]);
  // With no address, the answer goes to where the question came from.
  writer.bytes(new Uint8Array(ADDRESS_BYTES)).uint16(replyPort).size(1).string("tcp").uint16(questions.length);
  for (const { id, name } of questions) writer.uint32(id).string(name);
  return writer;
}

/** A server that gives no port is the one that was asked, at `senderPort`. */
export function readAnswers(body: Reader, sender: string, senderPort = 0): { id: number; server: Found }[] {
  const identity = body.bytes(12).join();
  body.uint32();
  const address = body.bytes(ADDRESS_BYTES);
  const port = body.uint16() || senderPort;
  const usable = body.string() === "tcp";
  const found = body.byte();
  // An IPv4 address is the end of an IPv6 one. For any other, the sender's will do.
  const ip = address.subarray(12);
  const host = ip.some(Boolean) && address[11] === 0xff && !address.subarray(0, 10).some(Boolean)
    ? ip.join(".")
    : sender;
  const ids = body.list(body.uint16(), () => body.uint32());
  return usable && found ? ids.map((id) => ({ id, server: { host, port, identity } })) : [];
}
