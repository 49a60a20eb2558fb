import * as v from "valibot";
import type { Client } from "../../people/access/clients.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { allRows } from "../../base/listing.ts";
import { Line } from "../../model/records.ts";
import { BlSession, NewBlSession, Proposal } from "../../people/records/blsessions.ts";
import { Anything, type Identity, Message, type Route, route, rowsOf } from "../route.ts";

const MAX_CACHE_CHARACTERS = 500_000;

const Named = v.object({ session: v.string() });
const Cache = v.object({ cache: Anything });
const WithMembers = v.object({
  ...BlSession.entries,
  members: v.array(v.string()),
  group_members: v.array(v.string()),
});

/** The person whose sessions a client may see. Staff see all. */
const personOf = ({ user }: Client): number | undefined => user.staff ? undefined : user.personid;

/** The user, their beamline sessions, and the two places in which clients keep their settings. */
export function sessionRoutes({ blsessions, clients, baton, store }: Agent): Route[] {
  const caches = store.keyValues<Record<string, unknown>>("caches");
  const withMembers = (session: BlSession): object => ({
    ...session,
    members: blsessions.members(session.sessionid),
    group_members: blsessions.groupMembers(session.proposal),
  });

  function cacheRoutes<Params>(
    path: string,
    params: v.GenericSchema<unknown, Params> | undefined,
    keyOf: (call: Identity & { params: Params }) => string,
  ): Route[] {
    const common = { path, params, access: "user", output: Cache, quiet: true } as const;
    return [
      route({
        ...common,
        method: "get",
        summary: "What a client has kept here",
        handle: (call) => ({ cache: caches.get(keyOf(call)) ?? {} }),
      }),
      route({
        ...common,
        method: "patch",
        summary: "Replace what a client has kept here",
        body: Cache,
        async handle(call) {
          if (toJson(call.body).length > MAX_CACHE_CHARACTERS) {
            throw new Failure("too_large", `A cache holds ${MAX_CACHE_CHARACTERS} characters at most.`);
          }
          await store.transaction(() => caches.set(keyOf(call), call.body.cache));
          return call.body;
        },
      }),
    ];
  }

  return [
    route({
      method: "get",
      path: "/api/metadata/users/current",
      summary: "The user of this client",
      access: "user",
      output: v.object({
        ...{ personid: v.number(), login: v.string(), givenname: v.string(), fullname: v.string() },
        ...{ is_staff: v.boolean(), permissions: v.array(v.string()) },
      }),
      handle: ({ client: { user: { staff, provider: _provider, ...user } } }) => ({
        ...user,
        givenname: user.fullname.split(" ")[0],
        is_staff: staff,
      }),
    }),
    ...cacheRoutes("/api/metadata/users/cache", undefined, ({ client }) => `user ${client.user.personid}`),
    route({
      method: "get",
      path: "/api/metadata/proposals",
      summary: "The proposals of your beamline sessions",
      access: "user",
      output: rowsOf(Proposal),
      handle: ({ client }) => allRows(blsessions.proposals(personOf(client))),
    }),
    route({
      method: "get",
      path: "/api/metadata/sessions",
      summary: "Your beamline sessions, newest first",
      access: "user",
      output: rowsOf(BlSession),
      handle: ({ client }) => allRows(blsessions.list(personOf(client))),
    }),
    route({
      method: "post",
      path: "/api/metadata/sessions",
      summary: "Add a proposal's next beamline session",
      access: "staff",
      body: NewBlSession,
      output: WithMembers,
      handle: async ({ body }) => withMembers(await blsessions.add(body)),
    }),
    route({
      method: "post",
      path: "/api/metadata/sessions/select",
      summary: "Select the beamline session that this client works in",
      access: "user",
      body: Named,
      output: Named,
      async handle({ client, body }) {
        const { session, active } = blsessions.get(body.session, personOf(client));
        if (!active && !client.user.staff) baton.yield(client);
        await clients.select(client, session);
        return { session };
      },
    }),
    route({
      method: "get",
      path: "/api/metadata/sessions/:session",
      summary: "One of your beamline sessions",
      access: "user",
      params: Named,
      output: WithMembers,
      handle: ({ client, params }) => withMembers(blsessions.get(params.session, personOf(client))),
    }),
    route({
      method: "patch",
      path: "/api/metadata/sessions/:session",
      summary: "Change a beamline session's dates or members, or end it now",
      access: "staff",
      params: Named,
      body: v.strictObject({
        ...v.pick(NewBlSession, ["startdate", "enddate"]).entries,
        end_now: v.optional(v.boolean()),
        add_members: v.optional(v.array(Line), []),
        remove_members: v.optional(v.array(Line), []),
      }),
      output: WithMembers,
      handle: async ({ params, body }) => withMembers(await blsessions.change(params.session, body)),
    }),
    route({
      method: "delete",
      path: "/api/metadata/sessions/:session",
      summary: "Remove a beamline session to which nothing belongs",
      access: "staff",
      params: Named,
      output: Message,
      async handle({ params }) {
        await blsessions.remove(params.session);
        return { message: "Removed." };
      },
    }),
    ...cacheRoutes(
      "/api/metadata/sessions/:session/cache",
      Named,
      ({ client, params }) => `session ${blsessions.get(params.session, personOf(client)).sessionid}`,
    ),
  ];
}
