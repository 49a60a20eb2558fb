import type { Wire } from "../_epics/wire.ts";
import { Writer } from "./bytes.ts";
import { Connection } from "./connection.ts";
import { COMMAND, encode, MessageReader } from "./messages.ts";
import { readAnswers, writeSearch } from "./search.ts";

export const PV_ACCESS: Wire = {
  udpPort: 5076,
  tcpPort: 5075,
  hasFrames: true,
  // One with two providers, such as QSRV and areaDetector's, answers only for what has been searched for.
  deniesNames: false,
  imagePlugin: "Pva1:",
  link: (connection, address, options) => new Connection(connection, address, options),
  // A sandbox cannot see the netmask, so a broadcast address is told by its end.
  searchDatagram: (questions, { host }, replyPort) =>
    encode(COMMAND.search, writeSearch(new Writer(true), questions, !host.endsWith(".255"), replyPort)),
  answersIn: (datagram, sender) =>
    [...new MessageReader(datagram.length).read(datagram)]
      .filter(({ command }) => command === COMMAND.searchAnswer)
      .flatMap(({ body }) => readAnswers(body, sender)),
};
