import * as v from "valibot";
import type { Agent } from "../../agent/agent.ts";
import { recordOf } from "../../base/record.ts";
import { Comment } from "../../scan/requests.ts";
import { StandingValue } from "../../scan/standing-metadata.ts";
import { type Route, route } from "../route.ts";
import { ScanId } from "./scan-routes.ts";

const Values = v.object({ values: recordOf(v.string(), StandingValue) });
const Text = v.pipe(
  Comment,
  v.check((text) => text.trim() !== "", "It is empty."),
  v.check((text) => text.isWellFormed() && !text.includes("\0"), "It has a character that a file cannot hold."),
);

/** What people add to scans: comments on one, and metadata for those that follow. */
export function scanNoteRoutes({ book, catalogue, standing }: Agent): Route[] {
  return [
    route({
      method: "post",
      path: "/api/scans/:id/comments",
      summary: "Add a comment to a running or finished scan of yours. It needs no baton",
      access: "user",
      params: ScanId,
      body: v.object({ text: Text }),
      output: v.object({
        in_file: v.pipe(v.boolean(), v.description("If not, it is stored, and follows when the scan is saved")),
      }),
      handle: async ({ params, body, origin }) => ({
        in_file: await catalogue.comments.add(book.get(params.id, origin.visible), body.text),
      }),
    }),
    route({
      method: "get",
      path: "/api/scans/metadata",
      summary: "The metadata that each scan of your beamline session gets, by its path in the entry",
      access: "user",
      output: Values,
      handle: ({ origin }) => ({ values: standing.get(origin.sessionid) }),
    }),
    route({
      method: "patch",
      path: "/api/scans/metadata",
      summary: "Set metadata for the scans that follow in your beamline session. Null removes a value",
      access: "control",
      body: v.object({ values: recordOf(v.string(), v.nullable(StandingValue)) }),
      output: Values,
      handle: async ({ origin, body }) => ({ values: await standing.set(origin.sessionid, body.values) }),
    }),
  ];
}
