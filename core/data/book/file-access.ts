import { Failure } from "../../base/errors.ts";
import type { Origin } from "../../people/access/origin.ts";
import { BlSessions, presentOf } from "../../people/records/blsessions.ts";
import { maySee } from "../../people/records/scope.ts";
import { DataRoots } from "../policy/data-roots.ts";
import type { Location } from "../policy/policy-host.ts";
import { ProposalPlaces } from "../policy/proposal-places.ts";
import { ScanBook } from "./scan-book.ts";

/** Throws unless a file is below the data roots, and holds nothing that `origin` may not see. */
export type AdmitFile = (path: string, origin: Origin) => Promise<void>;

/** The session of a scan that `origin` saves at `location`, or does not save. */
export type SessionOfScan = (origin: Origin, location?: Location) => number | null;

/** Only staff can save in another's place. Their scan then belongs to that proposal, whose file it would else lock. */
export function scanOwners(book: ScanBook, places: ProposalPlaces, sessions: BlSessions): SessionOfScan {
  return ({ staff, sessionid }, location) => {
    if (!staff || !location || location.writer === "null" || !places.any) return sessionid;
    // The policy's word comes first, since a sample's folder may happen to have the name of a proposal.
    const named = location.proposal ? places.namedBy([], location.proposal) : places.of(location);
    const [first, second] = book.sessionsIn(location.filename, false);
    const all = sessions.list();
    const fileOwner = all.find((one) => one.active && one.sessionid === first && second === undefined);
    // A place that is named for no proposal is a visitor's while only their running session has scans in the file.
    if (named.length === 0) return sessionid ?? fileOwner?.sessionid ?? null;
    const own = all.filter(({ proposal }) => proposal === named[0]);
    return presentOf(own, fileOwner && own.includes(fileOwner) ? fileOwner.sessionid : sessionid)?.sessionid ?? null;
  };
}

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
