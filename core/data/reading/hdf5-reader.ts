import { isDeepStrictEqual } from "node:util";
import { sleep } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import type { Look, LookResult, Read } from "../../model/reader/backend.ts";
import { Hdf5Library } from "../hdf5/library.ts";
import { FileGuard, ReadAttempt } from "./file-guard.ts";
import { OpenFile } from "./open-file.ts";
import { look, read, rows, type RowsQuery } from "./queries.ts";

export type Query = Look | Read | RowsQuery;

/** The answer, or else the files that must be admitted before it can be given. */
export type Outcome = { answer: unknown } | { unadmitted: string[] };

const SIGNATURE = "\x89HDF\r\n\x1a\n";

/** A file's time of change is only as fine as the system's tick, and a commit takes a moment. */
const COMMIT_MS = 25;

/** A file that fails is tried again only if it was changed so recently that a writer may be the cause. */
const LIVE_MS = 3000;
const PAUSES_MS = [1, 2, 5, 10, 20, 40, 80, 160, 320];

/** A file that is just being created starts with zeros, so only one with other content is known to be no HDF5. */
function isForeign(path: string): boolean {
  using file = Deno.openSync(path);
  const size = file.statSync().size;
  let blank = true;
  for (let at = 0; at < size; at = Math.max(512, at * 2)) {
    const head = new Uint8Array(SIGNATURE.length);
    file.seekSync(at, Deno.SeekMode.Start);
    file.readSync(head);
    if (String.fromCharCode(...head) === SIGNATURE) return false;
    if (at === 0) blank = !head.some(Boolean);
  }
  return !blank;
}

function explain(error: unknown, path: string, reading: ReadAttempt): Failure {
  if (error instanceof Failure) return error;
  const [first] = reading.opened.keys();
  if (!first) return new Failure("missing", `There is no file ${path}. Check the path, and that its disk is mounted.`);
  try {
    if (isForeign(first)) return new Failure("invalid", `${path} is not an HDF5 file. Name a scan's .h5 file.`);
  } catch (cause) {
    if (cause instanceof Deno.errors.PermissionDenied) {
      return new Failure("denied", `The system does not let this user read ${path}. Check its permissions.`);
    }
  }
  const remedy = "If it is being written, try again; if not, it is damaged.";
  return new Failure("broken", `${path} cannot be read (${reading.damage ?? messageOf(error)}). ${remedy}`);
}

/** Answers queries about files that others may be writing. No file stays open between two of them. */
export class Hdf5Reader {
  #guard: FileGuard;

  constructor(private readonly library: Hdf5Library) {
    this.#guard = new FileGuard(library);
  }

  static async load(): Promise<Hdf5Reader> {
    return new Hdf5Reader(await Hdf5Library.load());
  }

  /** With `admitted`, no file is opened whose real path is not in it. */
  async answer(query: Query, admitted?: ReadonlySet<string>): Promise<Outcome> {
    let earlier: { answer: unknown } | undefined;
    for (let attempt = 0;; attempt++) {
      const [reading, began, pause] = [new ReadAttempt(admitted), Date.now(), PAUSES_MS[attempt]];
      try {
        const answer = this.#guard.during(reading, () => this.#run(query, reading));
        if (reading.unadmitted.size > 0) return { unadmitted: [...reading.unadmitted] };
        // A read that meets a commit can give fill values and no error. So it counts once a second read agrees.
        const final = query.op !== "look" || (answer as LookResult).scan?.progress === "finished";
        if (!final || !reading.sawChange(began, COMMIT_MS)) return { answer };
        if (earlier && isDeepStrictEqual(earlier.answer, answer)) return { answer };
        if (pause === undefined) throw new Error("it changed during every attempt");
        earlier = { answer };
        // Rows that came since the first read would keep the two from ever agreeing.
        if (query.op === "rows") query = { ...query, stop: query.start + (answer as { count: number }).count };
      } catch (error) {
        if (reading.unadmitted.size > 0) return { unadmitted: [...reading.unadmitted] };
        const failure = explain(error, query.file, reading);
        if (failure.kind !== "broken" || pause === undefined || !reading.sawChange(began, LIVE_MS)) throw failure;
      }
      await sleep(pause / 1000);
    }
  }

  #run(query: Query, reading: ReadAttempt): unknown {
    // Asking the library about a file that is not there costs far more, and a waiting reader does it often.
    if (reading.pass(query.file) === undefined) throw new Error("It cannot be opened.");
    using file = new OpenFile(this.library, reading, query.file);
    return query.op === "look" ? look(file, query) : query.op === "read" ? read(file, query) : rows(file, query);
  }
}
