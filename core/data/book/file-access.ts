import { Failure } from "../../base/errors.ts";
import type { Origin } from "../../people/access/origin.ts";
import { BlSessions } from "../../people/records/blsessions.ts";
import { maySee } from "../../people/records/scope.ts";
import { DataRoots } from "../policy/data-roots.ts";
import { ProposalPlaces } from "../policy/proposal-places.ts";
import { ScanBook } from "./scan-book.ts";

/** Throws unless a file is below the data roots, and holds nothing that `origin` may not see. */
export type AdmitFile = (path: string, origin: Origin) => Promise<void>;

export function fileAccess(roots: DataRoots, book: ScanBook, places: ProposalPlaces, sessions: BlSessions): AdmitFile {
  return async (path, origin) => {
    const file = await roots.plainName(path);
    if (!origin.visible) return;
    const own = sessions.list().filter((session) => maySee(origin, session)).map(({ proposal }) => proposal);
    const isOwnPlace = places.namedBy([file]).every((proposal) => own.includes(proposal));
    if (isOwnPlace && book.sessionsIn(file).every((sessionid) => maySee(origin, { sessionid }))) return;
    throw new Failure("denied", "That file has scans from outside your beamline sessions. Take the CSV, or ask staff.");
  };
}
