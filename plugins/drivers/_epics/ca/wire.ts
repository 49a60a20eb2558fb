import { concatBytes } from "gimlet/kit";
import type { Wire } from "../wire.ts";
import { Circuit } from "./circuit.ts";
import { COMMAND, encode, MessageReader, MINOR_VERSION } from "./protocol.ts";
import { searchRequest, serverIn } from "./search.ts";

export const CHANNEL_ACCESS: Wire = {
  udpPort: 5064,
  tcpPort: 5064,
  hasFrames: false,
  deniesNames: true,
  imagePlugin: "image1:",
  link: (connection, address, options, urgent) => new Circuit(connection, address, options, urgent),
  searchDatagram: (questions) =>
    concatBytes([{ command: COMMAND.version, count: MINOR_VERSION }, ...questions.map(searchRequest)].map(encode)),
  answersIn: (datagram, sender) =>
    [...new MessageReader(datagram.length).read(datagram)]
      .filter(({ command }) => command === COMMAND.search)
      .map((answer) => ({ id: answer.second, server: serverIn(answer, sender) })),
};
