import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { csvRow } from "../../base/csv.ts";
import { Failure } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { basename, extname } from "../../base/path.ts";
import { recordOf } from "../../base/record.ts";
import { concatInSlices, Slices } from "../../base/slices.ts";
import { tar } from "../../base/tar.ts";
import { archiveMembers } from "../../data/book/scan-archive.ts";
import type { Origin } from "../../people/access/origin.ts";
import { bytesOf, DTYPES, elementCount, type NumberArray, viewAs } from "../../model/dtype.ts";
import { Id } from "../../model/records.ts";
import { MONITOR_PREFIX } from "../../model/scan.ts";
import type { ChannelSummary } from "../../model/scan-view.ts";
import type { ScanRecord } from "../../data/book/scan-book.ts";
import { channelOf } from "../../data/book/scan-reader.ts";
import { attachment, inChunks, respond, streamed } from "../responses.ts";
import { type Route, route } from "../route.ts";
import { ScanId } from "./scan-routes.ts";

/** An answer in JSON is held whole as text, so it has this many numbers at most. */
const MAX_JSON_NUMBERS = 500_000;
const DEFAULT_PAGE_POINTS = 20_000;
const CSV_ROWS_AT_ONCE = 20_000;

const Index = v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(Number.MAX_SAFE_INTEGER));
export const Range = v.object({ channel: v.string(), start: v.optional(Index, 0), stop: v.optional(Index) });
const Numbers = v.array(v.union([v.number(), v.picklist(["NaN", "Infinity", "-Infinity"])]));

/** One number for each point. A monitor's numbers belong to no point. */
export const isScalar = ({ shape, stream }: ChannelSummary): boolean =>
  shape.length === 0 && !stream.startsWith(MONITOR_PREFIX);

function* csvRows(columns: NumberArray[], count: number): Generator<string> {
  for (let row = 0; row < count; row++) yield csvRow(columns.map((values) => values[row]));
}

export function scanDataRoutes({ book, reader, keeper, admitFile }: Agent): Route[] {
  /** Columns that are read at the same time share `slices`. */
  async function column(
    scan: ScanRecord,
    name: string,
    start: number,
    stop: number,
    slices: Slices,
  ): Promise<NumberArray> {
    const blocks: Uint8Array[] = [];
    for (let block; (block = await reader.read(scan, name, start, stop, slices)).count; start += block.count) {
      blocks.push(bytesOf(block.data));
    }
    return viewAs(channelOf(scan, name).dtype, await concatInSlices(blocks, slices));
  }

  async function* csv(scan: ScanRecord): AsyncGenerator<string> {
    const scalars = scan.channels.filter(isScalar);
    const points = Math.max(0, ...scalars.map(({ stream }) => scan.counts[stream] ?? 0));
    yield csvRow(scalars.map(({ name, unit }) => unit ? `${name} (${unit})` : name));
    for (let start = 0; start < points; start += CSV_ROWS_AT_ONCE) {
      const stop = Math.min(points, start + CSV_ROWS_AT_ONCE);
      const slices = new Slices();
      const columns = await Promise.all(scalars.map(({ stream }) => column(scan, stream, start, stop, slices)));
      yield* inChunks(csvRows(columns, stop - start));
    }
  }

  /** A scan's file, and a check for the end of its copy: one that a new scan has overtaken would not be whole. */
  async function fileAtRest(scanid: number, origin: Origin): Promise<{ filename: string; check(): void }> {
    const { filename } = book.get(scanid, origin.visible);
    if (!filename) throw new Failure("missing", "That scan was not saved.");
    const inUse = (): boolean => [...keeper.jobs.values()].some(({ scan }) => scan.filename === filename);
    if (inUse()) {
      throw new Failure("conflict", "A scan is being written to that file. Download it when the scan has ended.");
    }
    const scans = book.lastId;
    await admitFile(filename, origin);
    if (!await whenPresent(Deno.stat(filename))) throw new Failure("missing", `${filename} has been moved or removed.`);
    function check(): void {
      if (inUse() || book.after(scans, 1000).some((scan) => scan.filename === filename)) {
        throw new Error("A scan has changed the file.");
      }
    }
    return { filename, check };
  }

  const common = { method: "get", access: "user", params: ScanId } as const;
  return [
    route({
      ...common,
      path: "/api/scans/data/:id",
      summary: "A page of a scan's single-number channels: its axes, and those in `scalars` or else all",
      query: v.object({
        page: v.optional(
          v.pipe(v.number(), v.integer(), v.minValue(-1), v.maxValue(1e9), v.description("-1 is the last")),
          1,
        ),
        per_page: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1)), DEFAULT_PAGE_POINTS),
        scalars: v.optional(v.array(v.string())),
      }),
      output: v.object({
        ...{
          scanid: Id,
          npoints: v.number(),
          npoints_avail: v.number(),
          page: v.number(),
          pages: v.number(),
          per_page: v.number(),
        },
        axes: v.object({ xs: v.array(v.string()), ys: recordOf(v.string(), v.array(v.string())) }),
        data: recordOf(v.string(), v.object({ name: v.string(), unit: v.nullable(v.string()), data: Numbers })),
      }),
      async handle({ origin, params, query }) {
        const scan = book.get(params.id, origin.visible);
        const { scanid, points, npoints, channels } = scan;
        const axes = channels.filter((channel) => channel.axis && isScalar(channel) && channel.name !== "epoch");
        const signals = channels.filter((channel) => !channel.axis);
        const chosen = query.scalars?.map((name) => channelOf(scan, name));
        const shown = [...new Set([...axes, ...chosen ?? channels])].filter(isScalar);
        const size = Math.min(query.per_page, Math.ceil(MAX_JSON_NUMBERS / Math.max(1, shown.length)));
        const pages = Math.max(1, Math.ceil(points / size));
        const page = query.page < 1 ? pages : query.page;
        const slices = new Slices();
        const data = await Promise.all(
          shown.map(async (
            { name, unit },
          ) => [name, {
            name,
            unit,
            data: await column(scan, name, (page - 1) * size, Math.min(points, page * size), slices),
          }]),
        );
        const names = (list: ChannelSummary[]): string[] => list.map(({ name }) => name);
        // A client plots the first of these, which should not be the clock.
        const ofRank = (rank: number): string[] =>
          names(
            signals.filter(({ shape }) => shape.length === rank).sort((a, b) =>
              +a.stream.startsWith("timer:") - +b.stream.startsWith("timer:")
            ),
          );
        return {
          ...{
            scanid,
            npoints: npoints || points,
            npoints_avail: points,
            page,
            pages,
            per_page: size,
            data: Object.fromEntries(data),
          },
          axes: { xs: names(axes), ys: { scalars: ofRank(0), spectra: ofRank(1), images: ofRank(2) } },
        };
      },
    }),
    route({
      ...common,
      path: "/api/scans/data/points/:id",
      summary: "Points of any one channel as a flat list. Ask again from `index` + `count` for more",
      query: Range,
      output: v.object({
        index: v.number(),
        count: v.number(),
        dtype: v.picklist(DTYPES),
        shape: v.array(v.number()),
        data: Numbers,
      }),
      async handle({ origin, params, query: { channel, start, stop = Infinity } }) {
        const scan = book.get(params.id, origin.visible);
        const { dtype, shape } = channelOf(scan, channel);
        const most = Math.floor(MAX_JSON_NUMBERS / elementCount(shape));
        if (most === 0) {
          throw new Failure("too_large", `A point has over ${MAX_JSON_NUMBERS} numbers. Use /api/scans/data/binary.`);
        }
        return { dtype, ...await reader.read(scan, channel, start, Math.min(stop, start + most)) };
      },
    }),
    route({
      ...common,
      path: "/api/scans/data/texts/:id",
      summary: "Points of one of the scan's `texts`, from `start` on. Ask again from their end for more",
      query: v.omit(Range, ["stop"]),
      output: v.object({ data: v.array(v.string()) }),
      handle: async ({ origin, params, query: { channel, start } }) => ({
        data: await reader.texts(book.get(params.id, origin.visible), channel, start),
      }),
    }),
    route({
      ...common,
      path: "/api/scans/data/binary/:id",
      summary: "Points of one channel as little-endian bytes, described by the headers X-Dtype, X-Shape and X-Index",
      query: Range,
      output: "application/octet-stream",
      async handle({ origin, params, query: { channel, start, stop = Infinity } }) {
        const scan = book.get(params.id, origin.visible);
        const { index, count, shape, data } = await reader.read(scan, channel, start, stop);
        const headers = {
          "x-dtype": channelOf(scan, channel).dtype,
          "x-shape": [count, ...shape].join(),
          "x-index": String(index),
        };
        return respond(bytesOf(data) as BodyInit, "application/octet-stream", 200, headers);
      },
    }),
    route({
      ...common,
      path: "/api/scans/csv/:id",
      summary: "A scan's single-number channels as CSV",
      output: "text/csv",
      handle({ origin, originNow, params }) {
        const scan = book.get(params.id, origin.visible);
        const stem = scan.filename ? basename(scan.filename, extname(scan.filename)) : "scan";
        return respond(
          streamed(() => csv(scan), () => book.get(params.id, originNow().visible)),
          "text/csv; charset=utf-8",
          200,
          attachment(`${stem}_${scan.entry}.csv`),
        );
      },
    }),
    route({
      ...common,
      path: "/api/scans/file/:id",
      summary: "The NeXus file that holds a scan. Frames are in files of their own, and are not in it",
      output: "application/x-hdf5",
      async handle({ origin, originNow, params }) {
        const { filename, check } = await fileAtRest(params.id, origin);
        const file = await Deno.open(filename);
        const bytes = file.readable.pipeThrough(new TransformStream({ flush: check }));
        const body = streamed(() => bytes.values(), () => book.get(params.id, originNow().visible));
        return respond(body, "application/x-hdf5", 200, attachment(basename(filename)));
      },
    }),
    route({
      ...common,
      path: "/api/scans/archive/:id",
      summary: "The NeXus file that holds a scan, with the frames of all its scans, as a tar archive",
      output: "application/x-tar",
      async handle({ origin, originNow, params }) {
        const { filename, check } = await fileAtRest(params.id, origin);
        async function* archive(): AsyncGenerator<Uint8Array> {
          yield* tar(archiveMembers(book, filename, (path) => admitFile(path, originNow())));
          check();
        }
        const body = streamed(archive, () => book.get(params.id, originNow().visible));
        return respond(body, "application/x-tar", 200, attachment(`${basename(filename, extname(filename))}.tar`));
      },
    }),
  ];
}
