import * as v from "valibot";
import { recordOf } from "../../base/record.ts";
import { renumberedSince } from "../../hardware/positions.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows, PAGING } from "../../base/listing.ts";
import { toJson } from "../../base/json.ts";
import { jsonPieces } from "../../base/json-pieces.ts";
import { Id } from "../../model/records.ts";
import type { ScanRecord } from "../../data/book/scan-book.ts";
import { channelOf } from "../../data/book/scan-reader.ts";
import { maySee } from "../../people/records/scope.ts";
import { ScanView } from "../answers.ts";
import { inChunks, respond, streamed } from "../responses.ts";
import { Anything, type Route, route, rowsOf } from "../route.ts";

export const ScanId = v.object({ id: Id });
const From = v.picklist(["start", "now"]);
const Saved = v.optional(v.pipe(v.boolean(), v.description("Adds the event `saved`, when a file is complete")), false);
const JSON_LINES = "application/x-ndjson";

/** An empty line now and then keeps proxies from closing a quiet subscription. */
const KEEP_ALIVE_MS = 15_000;

const searched = (what: string) => v.optional(v.pipe(v.string(), v.maxLength(200), v.description(what)));
const moment = (what: string) => v.optional(v.pipe(v.number(), v.finite(), v.description(`${what}, in Unix seconds`)));
const SEARCH = {
  s: searched("Words, each of which is in the proposal, sample, dataset, title, actor or comments"),
  sample: searched("A part of the sample's name"),
  title: searched("A part of the title"),
  type: searched("Its type, such as ascan, or its actor, such as xafs"),
  after: moment("It started then or later"),
  before: moment("It started earlier"),
};

const Renumbered = v.pipe(
  recordOf(v.string(), v.union([v.object({ sign: v.picklist([1, -1]), zero: v.number() }), v.string()])),
  v.description("Its motors that were zeroed since. Its position n is now sign × n + zero; a text says why none is"),
);

export function progressOf({ npoints, points }: ScanRecord): number {
  return npoints ? Math.min(100, 100 * points / npoints) : 0;
}

function* linePieces(values: unknown[]): Generator<string> {
  for (const value of values) {
    yield* jsonPieces(value);
    yield "\n";
  }
}

/** One JSON value on each line. The first, empty line tells the client that the subscription stands. */
async function* lines<T>(batches: AsyncGenerator<T[]>, shape: (item: T) => unknown): AsyncGenerator<string> {
  let next = batches.next();
  next.catch(() => {});
  yield "\n";
  while (true) {
    const quiet = Promise.withResolvers<undefined>();
    const timer = setTimeout(() => quiet.resolve(undefined), KEEP_ALIVE_MS);
    let step: IteratorResult<T[]> | undefined;
    try {
      step = await Promise.race([next, quiet.promise]).finally(() => clearTimeout(timer));
    } catch (error) {
      // The status has long been sent, so the reason can only be the last line.
      if (error instanceof Failure) return yield `${toJson({ type: "error", error: error.message })}\n`;
      throw error;
    }
    if (step?.done) return;
    yield* step ? inChunks(linePieces(step.value.map(shape))) : ["\n"];
    if (step) (next = batches.next()).catch(() => {});
  }
}

export function scanRoutes({ book, keeper, reader, hardware }: Agent): Route[] {
  function viewOf(scan: ScanRecord): v.InferOutput<typeof ScanView> {
    const { key, number, counts, sessionid: _private, channels, writer, ...plain } = scan;
    return {
      ...plain,
      ...book.labels(scan.scanid),
      scan_number: number,
      channels: channels.map((channel) => ({ ...channel, points: counts[channel.stream] ?? 0 })),
      writer: keeper.jobs.get(key)?.job.status() ?? writer,
    };
  }

  return [
    route({
      method: "get",
      path: "/api/scans",
      summary: "The scans of your beamline sessions, newest first",
      access: "user",
      query: v.object({ ...PAGING, ...SEARCH }),
      output: rowsOf(ScanView),
      handle({ origin, query }) {
        const { total, rows } = book.list(origin.visible, query, query);
        return { total, rows: rows.map(viewOf) };
      },
    }),
    route({
      method: "get",
      path: "/api/scans/types",
      summary: "The kinds of scan in your beamline sessions",
      access: "user",
      output: rowsOf(v.string()),
      handle: ({ origin }) => allRows(book.types(origin.visible)),
    }),
    route({
      method: "get",
      path: "/api/scans/status",
      summary: "The scan that is running, and its progress in percent",
      access: "user",
      output: v.object({ scanid: v.nullable(Id), progress: v.number() }),
      handle({ origin }) {
        const scan = book.running.findLast((scan) => maySee(origin, scan));
        return { scanid: scan?.scanid ?? null, progress: scan ? progressOf(scan) : 0 };
      },
    }),
    route({
      method: "get",
      path: "/api/scans/events",
      summary: "Subscribe to the start and the end of each scan, one JSON object on each line. It never ends",
      access: "user",
      query: v.object({ from: v.optional(From, "now"), types: v.optional(v.array(v.string())), saved: Saved }),
      output: JSON_LINES,
      handle({ originNow, query: { from, types, saved } }) {
        const lastSeen = from === "now" ? book.lastId : 0;
        const events = (signal: AbortSignal) =>
          lines(
            reader.watch(lastSeen, { types, saved, scope: originNow }, signal),
            ({ type, scan }) => ({ type, scan: viewOf(scan) }),
          );
        return respond(streamed(events, originNow), JSON_LINES);
      },
    }),
    route({
      method: "get",
      path: "/api/scans/events/:id",
      summary: "Subscribe to one scan's events, one JSON object on each line, to its end",
      access: "user",
      params: ScanId,
      query: v.object({ from: v.optional(From, "start"), channels: v.optional(v.array(v.string())), saved: Saved }),
      output: JSON_LINES,
      handle({ origin, originNow, params, query }) {
        const scan = book.get(params.id, origin.visible);
        for (const name of query.channels ?? []) channelOf(scan, name);
        return respond(
          streamed(
            (signal) => lines(reader.events(scan.scanid, query, signal), (event) => event),
            () => book.get(params.id, originNow().visible),
          ),
          JSON_LINES,
        );
      },
    }),
    route({
      method: "get",
      path: "/api/scans/:id",
      summary: "One scan, with blissdata's `info`",
      access: "user",
      params: ScanId,
      output: v.object({ ...ScanView.entries, info: Anything, renumbered: Renumbered }),
      handle({ origin, params }) {
        const scan = viewOf(book.get(params.id, origin.visible));
        const { info } = book.document(params.id);
        const names = scan.channels.map(({ name }) => name);
        return { ...scan, info, renumbered: renumberedSince(info, names, hardware.devices) };
      },
    }),
  ];
}
