// The "reader" child: it holds the HDF5 library, so that a large or damaged file never stalls the agent.
import { Hdf5Reader, type Query } from "./hdf5-reader.ts";
import { dieWithParent } from "../../base/wire/lifeline.ts";
import { Parent } from "../../base/wire/parent.ts";
import { Peer } from "../../base/wire/peer.ts";

export interface ReaderCall {
  query: Query;
  /** The only files that may be opened, by their real paths. Without it, any may. */
  admitted?: string[];
}

export function serveReader(): Promise<void> {
  const parent = new Parent();
  const loading = Hdf5Reader.load();
  const peer = new Peer({
    send: (frame) => parent.send(frame),
    onCall: async (_method, params) => {
      const { query, admitted } = params as ReaderCall;
      return await (await loading).answer(query, admitted && new Set(admitted));
    },
  });
  dieWithParent();
  return parent.listen((frame) => peer.receive(frame));
}
