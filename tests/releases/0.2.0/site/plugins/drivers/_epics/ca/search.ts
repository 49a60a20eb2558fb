import type { Found } from "../link.ts";
import type { Question } from "../wire.ts";
import { COMMAND, type Message, MINOR_VERSION, type Request, textPayload } from "./protocol.ts";

const ONLY_IF_FOUND = 5;
const SAME_HOST = 0xffff_ffff;

export function searchRequest({ id, name }: Question): Request {
  const payload = textPayload(name);
  return { command: COMMAND.search, type: ONLY_IF_FOUND, count: MINOR_VERSION, first: id, second: id, payload };
}

/** Where an answer to a search says that the name is served. */
export function serverIn({ type: port, first: ip }: Message, sender: string, senderIp: string = sender): Found {
  if (ip === SAME_HOST || ip === 0) return { host: sender, port, identity: `${senderIp}:${port}` };
  const host = [24, 16, 8, 0].map((shift) => ip >>> shift & 255).join(".");
  return { host, port, identity: `${host}:${port}` };
}
