import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { endsWithin } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { allRows, PAGING } from "../../base/listing.ts";
import { Entry, ENTRY_KINDS, noteEntry } from "../../logbook/logbook-entry.ts";
import { logbookPage } from "../../logbook/logbook-page.ts";
import { readPicture } from "../../logbook/note-picture.ts";
import { NoteText } from "../../logbook/notes.ts";
import { Id } from "../../model/records.ts";
import type { Origin } from "../../people/access/origin.ts";
import { maySee } from "../../people/records/scope.ts";
import { attachment, respond, streamed } from "../responses.ts";
import { type Route, route, rowsOf } from "../route.ts";

/** A logbook must open while the policy or its disk does not answer. */
const POLICY_MS = 2000;

const Kinds = v.optional(v.array(v.picklist(ENTRY_KINDS)), [...ENTRY_KINDS]);

export function logbookRoutes({ logbook, icatLogbook, saving, site, store }: Agent): Route[] {
  /** Only the policy knows the month's default proposal. */
  async function lookAtSaving(origin: Origin): Promise<void> {
    if (origin.staff) await endsWithin(POLICY_MS, Promise.allSettled([saving.view(origin)]));
  }

  async function find(origin: Origin, name: string): Promise<string> {
    if (logbook.saving === undefined) await lookAtSaving(origin);
    await store.tryFlush();
    return logbook.find(origin, name);
  }

  const one = {
    path: "/api/metadata/logbooks/:proposal",
    access: "user",
    params: v.object({ proposal: v.string() }),
  } as const;
  return [
    route({
      method: "get",
      path: "/api/metadata/logbooks",
      summary: "The proposals whose logbooks you may read. The one that you work in is `current`",
      access: "user",
      output: rowsOf(v.object({ proposal: v.string(), current: v.boolean() })),
      async handle({ origin }) {
        await lookAtSaving(origin);
        const current = origin.session?.proposal ?? logbook.saving;
        return allRows(logbook.proposals(origin).map((proposal) => ({ proposal, current: proposal === current })));
      },
    }),
    route({
      ...one,
      method: "get",
      summary: "A proposal's notes, scans, failures and suspensions, newest first",
      query: v.object({ ...PAGING, kinds: Kinds }),
      output: v.object({
        total: v.number(),
        rows: v.array(Entry),
        icat_error: v.pipe(v.nullable(v.string()), v.description("Why ICAT's logbook is behind")),
      }),
      async handle({ origin, params, query }) {
        const proposal = await find(origin, params.proposal);
        const error = icatLogbook.errorOf(proposal);
        const icat_error = error ? origin.staff ? error : "Staff can see why." : null;
        return { ...logbook.page(origin, proposal, query.kinds, query), icat_error };
      },
    }),
    route({
      ...one,
      method: "post",
      summary: "Add a note, whose `picture` is a PNG or JPEG as a data URL. It needs no baton",
      quiet: true,
      body: v.pipe(
        v.strictObject({ text: v.optional(NoteText, ""), picture: v.optional(v.string()) }),
        v.forward(v.check(({ text, picture }) => picture !== undefined || /\S/.test(text), "Write something."), [
          "text",
        ]),
      ),
      output: Entry,
      async handle({ origin, client, params, body: { text, picture } }) {
        const proposal = await find(origin, params.proposal);
        const sessionid = logbook.sessionFor(origin, proposal);
        const icat = icatLogbook.takes(proposal) ? "waiting" : null;
        const note = { proposal, sessionid, author: client.user.fullname, text, icat } as const;
        return noteEntry(await logbook.notes.add(note, picture === undefined ? undefined : readPicture(picture)));
      },
    }),
    route({
      ...one,
      method: "get",
      path: `${one.path}/pictures/:id`,
      summary: "The picture of a note",
      params: v.object({ proposal: v.string(), id: Id }),
      output: "image/*",
      async handle({ origin, params }) {
        const proposal = await find(origin, params.proposal);
        const note = logbook.notes.find(params.id);
        const picture = note?.proposal === proposal && maySee(origin, note) && logbook.notes.pictureOf(params.id);
        if (!picture) throw new Failure("missing", `There is no picture ${params.id} in your logbook of ${proposal}.`);
        return respond(picture.bytes, picture.type);
      },
    }),
    route({
      ...one,
      method: "get",
      path: `${one.path}/html`,
      summary: "A proposal's logbook as one page, oldest first",
      query: v.object({ kinds: Kinds }),
      output: "text/html",
      async handle({ origin, originNow, params, query }) {
        const proposal = await find(origin, params.proposal);
        const keys = logbook.keys(origin, proposal, query.kinds);
        const title = `Logbook of ${proposal} at ${site.app.beamline}`;
        function admit(): void {
          const now = originNow();
          if ((origin.visible ?? [null]).every((sessionid) => maySee(now, { sessionid }))) return;
          throw new Failure("denied", "You have been taken off a beamline session.");
        }
        const body = streamed(() => logbookPage(logbook, title, keys), admit);
        return respond(body, "text/html; charset=utf-8", 200, attachment(`${proposal}_logbook.html`));
      },
    }),
  ];
}
