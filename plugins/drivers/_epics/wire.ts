import type { Address, AnyLink, Found, LinkOptions } from "./link.ts";

export interface Question {
  id: number;
  name: string;
}

/** All that differs between Channel Access and PV Access. */
export interface Wire {
  /** Where servers listen unless they are told otherwise. */
  udpPort: number;
  tcpPort: number;
  /** Whether a frame can say its own shape. */
  hasFrames: boolean;
  /** Whether a server always says so if it lacks a name that it is asked for without a search. */
  deniesNames: boolean;
  /** The areaDetector plugin that frames are read from by default. */
  imagePlugin: string;
  /** `urgent` asks the server to put it ahead of other connections. */
  link(connection: Deno.TcpConn, address: Address, options: LinkOptions, urgent: boolean): AnyLink;
  searchDatagram(questions: Question[], to: Address, replyPort: number): Uint8Array;
  /** Throws if the datagram makes no sense. */
  answersIn(datagram: Uint8Array, sender: string): { id: number; server: Found }[];
}
