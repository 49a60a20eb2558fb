// A data collection's results, as the records of processing and the attachments that Daiquiri's client lists.
import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows } from "../../base/listing.ts";
import { basename, dirname } from "../../base/path.ts";
import { isoTime } from "../../base/time.ts";
import type { StoredResult } from "../../data/results/result-store.ts";
import { Id } from "../../model/records.ts";
import { newSecret } from "../../people/access/clients.ts";
import type { Origin } from "../../people/access/origin.ts";
import { respond } from "../responses.ts";
import { Anything, guard, type Incoming, type Route, route, rowsOf } from "../route.ts";
import { resultDownload } from "../routes/result-routes.ts";

const SIGNED_MS = 60_000;
const MAX_SIGNED = 1000;
const MAX_TEXT_ROWS = 100_000;

const ById = v.object({ id: Id });
const OfCollection = v.object({ datacollectionid: v.optional(Id), filetype: v.optional(v.string()) });
const Signature = v.object({ bewit: v.optional(v.string()) });

const isCurve = ({ shapes, signal, axes }: StoredResult): boolean => shapes[signal]!.length === 1 && axes[0] !== ".";

export function processingRoutes(agent: Agent): Route[] {
  const { book, collections, items, results } = agent;
  /** A browser's download has no header for the token. Each signature opens one path, once. */
  const signed = new Map<string, { path: string; originNow(): Origin; until: number }>();

  function ofCollection(origin: Origin, id: number | undefined): StoredResult[] {
    const first = id && collections.get(origin, id).datacollectionnumber;
    if (!first) return [];
    const item = items.get(book.get(Number(first), origin.visible).item ?? "");
    const { scans = [{ scanid: Number(first) }] } =
      [item, ...item?.children ?? []].find((one) => one?.datacollectionid === id) ?? {};
    return scans.flatMap(({ scanid }) => results.stored.of(scanid));
  }

  function visible(id: number, origin: Origin): StoredResult {
    const result = results.stored.byId(id);
    if (!result) throw new Failure("missing", `There is no result ${id}.`);
    book.get(result.scanid, origin.visible);
    return result;
  }

  function downloader({ request }: Incoming, bewit = ""): Origin {
    const found = signed.get(bewit);
    signed.delete(bewit);
    const holds = found?.path === new URL(request.url).pathname && found.until > performance.now();
    return holds ? found.originNow() : guard(agent, request, "user").origin;
  }

  const listing = { method: "get", access: "user", output: rowsOf(Anything) } as const;
  const download = { method: "get", access: "public", params: ById, query: Signature } as const;
  return [
    route({
      ...listing,
      path: "/api/metadata/autoprocs",
      summary: "A data collection's results",
      query: OfCollection,
      handle: ({ origin, query: { datacollectionid } }) =>
        allRows(
          ofCollection(origin, datacollectionid).map(({ id, name, program, created, changed, complete }) => ({
            ...{
              autoprocprogramid: id,
              datacollectionid,
              programs: program,
              message: name,
              status: complete ? 1 : null,
            },
            ...{
              starttime: isoTime(new Date(1000 * created)),
              endtime: complete ? isoTime(new Date(1000 * changed)) : null,
            },
            ...{ duration: Math.round(changed - created), automatic: 1 },
          })),
        ),
    }),
    route({
      ...listing,
      path: "/api/metadata/autoprocs/messages",
      summary: "Results have none",
      handle: () => allRows([]),
    }),
    route({
      ...listing,
      path: "/api/metadata/autoprocs/attachments",
      summary: "The file of a result",
      query: v.object({ autoprocprogramid: v.optional(Id) }),
      handle({ origin, query: { autoprocprogramid: id } }) {
        const filename = id && visible(id, origin).filename;
        const row = { autoprocprogramattachmentid: id, autoprocprogramid: id, filetype: "Result", rank: 1 };
        return allRows(filename ? [{ ...row, filename: basename(filename), filepath: dirname(filename) }] : []);
      },
    }),
    route({
      ...download,
      path: "/api/metadata/autoprocs/attachments/:id",
      summary: "That file. It needs a token or a signature",
      output: "application/x-hdf5",
      handle: (call) => resultDownload(agent, visible(call.params.id, downloader(call, call.query.bewit)).filename),
    }),
    route({
      ...listing,
      path: "/api/metadata/datacollections/attachments",
      summary: "Those of a data collection's results that are curves",
      query: OfCollection,
      handle: ({ origin, query: { datacollectionid, filetype = "xy" } }) =>
        allRows(
          ofCollection(origin, datacollectionid).filter((one) => filetype === "xy" && isCurve(one)).map((
            { id, name },
          ) => (
            { datacollectionfileattachmentid: id, datacollectionid, filename: `${name}.xy`, filetype }
          )),
        ),
    }),
    route({
      ...download,
      path: "/api/metadata/datacollections/attachments/:id",
      summary: "Such a curve as two columns of text. It needs a token or a signature",
      output: "text/plain",
      async handle(call) {
        const result = visible(call.params.id, downloader(call, call.query.bewit));
        if (!isCurve(result)) throw new Failure("missing", `${result.name} is no curve.`);
        const [{ axes: [axis], signal }, arrays] = await results.read(
          book.get(result.scanid),
          result.name,
          0,
          MAX_TEXT_ROWS,
        );
        const lines = Array.from(arrays[axis!]!.data, (x, row) => `${x} ${arrays[signal]!.data[row]}\n`);
        return respond(`# ${axis} ${signal}\n${lines.join("")}`, "text/plain; charset=utf-8");
      },
    }),
    route({
      method: "post",
      path: "/api/session/sign",
      summary: "A signature with which one of those attachments can be fetched once, within a minute",
      access: "user",
      quiet: true,
      body: v.object({
        url: v.pipe(v.string(), v.regex(/^\/api\/metadata\/\w+\/attachments\/\d+$/, "Name an attachment.")),
      }),
      output: v.object({ url: v.string(), bewit: v.string() }),
      handle({ body: { url }, originNow }) {
        const bewit = newSecret();
        signed.set(bewit, { path: url, originNow, until: performance.now() + SIGNED_MS });
        if (signed.size > MAX_SIGNED) signed.delete(signed.keys().next().value!);
        return { url, bewit };
      },
    }),
  ];
}
