import * as v from "valibot";
import type { Client } from "../../people/access/clients.ts";
import { PROVIDERS } from "../../people/access/accounts.ts";
import { originOf } from "../../people/access/origin.ts";
import { MAX_PASSWORD_LENGTH, NewUser, Password } from "../../people/access/people.ts";
import type { Agent } from "../../agent/agent.ts";
import { Failure } from "../../base/errors.ts";
import { allRows, PAGING, SEARCH } from "../../base/listing.ts";
import { Line } from "../../model/records.ts";
import { AuditEntry } from "../../people/records/audit.ts";
import { maySee } from "../../people/records/scope.ts";
import { ClientView } from "../answers.ts";
import { json } from "../responses.ts";
import { Message, type Route, route, rowsOf } from "../route.ts";

const MAX_TOKENS = 100;

const TokenView = v.object({
  id: v.string(),
  user: v.string(),
  label: v.string(),
  created: v.number(),
  expires: v.nullable(v.number()),
});

const UserView = v.object({
  personid: v.number(),
  login: v.string(),
  fullname: v.string(),
  staff: v.boolean(),
  permissions: v.array(v.string()),
  provider: v.nullable(v.picklist(PROVIDERS)),
});

function tokenView({ clientid, user, label, created, expires }: Client): v.InferOutput<typeof TokenView> {
  return { id: clientid, user: user.login, label, created, expires };
}

/** Logging in, and the baton. Daiquiri calls a client's login its "session", and the baton "control". */
export function loginRoutes({ site, logins, providers, clients, baton, blsessions }: Agent): Route[] {
  const viewOf = (client: Client): v.InferOutput<typeof ClientView> => {
    const { clientid, user, label } = client;
    // They may have been taken off the session that they had selected.
    const blsession = originOf(client, blsessions).session?.session ?? null;
    const data = { username: user.login, fullname: user.fullname, client: label, blsession };
    return { sessionid: clientid, ...baton.standing(client), data };
  };
  return [
    route({
      method: "get",
      path: "/api/authenticator/providers",
      summary: "The ways to log in beside a local password",
      access: "public",
      output: v.object({
        oidc: v.nullable(v.object({ label: v.string(), redirect_uri: v.string() })),
        ldap: v.boolean(),
      }),
      handle() {
        const { oidc } = site.app.access;
        return {
          oidc: oidc ? { label: oidc.label, redirect_uri: oidc.redirect_uri } : null,
          ldap: providers.hasDirectory,
        };
      },
    }),
    route({
      method: "post",
      path: "/api/authenticator/oidc",
      summary: "Begin a login with OpenID Connect: keep the `ticket`, and send the browser to the `url`",
      access: "public",
      quiet: true,
      output: v.object({ url: v.string(), ticket: v.string() }),
      handle: ({ address }) => providers.beginOidc(address),
    }),
    route({
      method: "post",
      path: "/api/authenticator/login",
      summary: "Log in with a password, with OpenID Connect's answer, or with the one-time code that the agent printed",
      access: "public",
      quiet: true,
      body: v.object({
        username: v.optional(v.pipe(v.string(), v.maxLength(255)), ""),
        password: v.optional(v.pipe(v.string(), v.maxLength(MAX_PASSWORD_LENGTH)), ""),
        code: v.optional(v.string()),
        oidc: v.optional(v.object({ ticket: v.string(), query: v.string() })),
        client: v.optional(Line, "api"),
      }),
      output: v.object({ ...ClientView.entries, token: v.string() }),
      async handle({ body: { username, password, code, oidc, client: label }, address }) {
        const { client, token } = oidc
          ? await logins.withOidc(oidc.ticket, oidc.query, address, label)
          : code === undefined
          ? await logins.withPassword(username, password, address, label)
          : await logins.withCode(code, address, label);
        baton.touch(client);
        return { ...viewOf(client), token };
      },
    }),
    route({
      method: "delete",
      path: "/api/authenticator/login",
      summary: "Log out, and give up the baton",
      access: "user",
      output: Message,
      async handle({ client }) {
        baton.yield(client);
        if (client.kind === "login") await clients.remove(client.clientid);
        return { message: "Logged out." };
      },
    }),
    route({
      method: "get",
      path: "/api/session",
      summary: "The clients that are present, and who has the baton",
      access: "user",
      output: rowsOf(ClientView),
      handle({ origin }) {
        // Whoever wants the baton must know whom to ask, and need not know for which proposal they work.
        const own = blsessions.list().filter((session) => maySee(origin, session)).map(({ session }) => session);
        const isKnown = ({ user, blsession }: Client): boolean =>
          blsession === null ? origin.staff || user.staff || user.login === origin.user : own.includes(blsession);
        return allRows(
          baton.present().map((one) => viewOf(isKnown(one) ? one : { ...one, blsession: null, label: "" })),
        );
      },
    }),
    route({
      method: "get",
      path: "/api/session/current",
      summary: "This client",
      access: "user",
      output: ClientView,
      handle: ({ client }) => viewOf(client),
    }),
    route({
      method: "post",
      path: "/api/session/current/control",
      summary: "Ask for the baton. Status 400 with `pending` means that its holder has been asked",
      access: "user",
      quiet: true,
      output: ClientView,
      handle({ client }) {
        if (baton.request(client)) return viewOf(client);
        return json({
          error: "The holder of the baton has been asked. Without an answer it becomes yours.",
          pending: true,
        }, 400);
      },
    }),
    route({
      method: "delete",
      path: "/api/session/current/control",
      summary: "Give up the baton, or withdraw a request for it",
      access: "user",
      quiet: true,
      output: ClientView,
      handle: ({ client }) => (baton.yield(client), viewOf(client)),
    }),
    route({
      method: "post",
      path: "/api/session/current/control/share",
      summary: "Take the baton if it is free, or share it if another client of yours has it. Nobody else is asked",
      access: "user",
      quiet: true,
      output: ClientView,
      handle: ({ client }) => (baton.share(client), viewOf(client)),
    }),
    route({
      method: "post",
      path: "/api/session/current/control/respond",
      summary: "Grant or deny a request for the baton",
      access: "control",
      body: v.object({ grant: v.boolean() }),
      output: ClientView,
      handle: ({ client, body }) => (baton.respond(client, body.grant), viewOf(client)),
    }),
  ];
}

/** Users, the tokens of their scripts, and the audit log. */
export function peopleRoutes({ people, clients, audit }: Agent): Route[] {
  return [
    route({
      method: "get",
      path: "/api/tokens",
      summary: "Your scripts' tokens. Staff see everyone's",
      access: "user",
      output: rowsOf(TokenView),
      handle: ({ client: { user } }) => allRows(clients.tokens(user.staff ? undefined : user).map(tokenView)),
    }),
    route({
      method: "post",
      path: "/api/tokens",
      summary: "Make a token for a script. It is shown this once",
      access: "user",
      body: v.strictObject({
        label: Line,
        days: v.optional(v.pipe(v.number(), v.minValue(0.001), v.maxValue(36_500))),
      }),
      output: v.object({ ...TokenView.entries, token: v.string() }),
      async handle({ client: { user, kind }, body: { label, days } }) {
        // Else revoking a stolen token would leave its offspring.
        if (kind === "token") throw new Failure("denied", "A token cannot make tokens. Log in with a password.");
        if (clients.tokens(user).length >= MAX_TOKENS) {
          throw new Failure("conflict", `You have ${MAX_TOKENS} tokens. Revoke one first.`);
        }
        const { client, token } = await clients.create(user, "token", label, days && days * 86_400);
        return { ...tokenView(client), token };
      },
    }),
    route({
      method: "delete",
      path: "/api/tokens/:id",
      summary: "Revoke a token",
      access: "user",
      params: v.object({ id: v.string() }),
      output: Message,
      async handle({ client: { user }, params }) {
        await clients.revokeToken(params.id, user.staff ? undefined : user);
        return { message: "Revoked." };
      },
    }),
    route({
      method: "get",
      path: "/api/users",
      summary: "The users",
      access: "staff",
      output: rowsOf(UserView),
      handle: () => allRows(people.list()),
    }),
    route({
      method: "post",
      path: "/api/users",
      summary: "Add a user",
      access: "staff",
      body: NewUser,
      output: UserView,
      handle: ({ body }) => people.add(body),
    }),
    route({
      method: "patch",
      path: "/api/users/:login",
      summary: "Give or take a local user's staff rights, or set their password, which ends their logins",
      access: "staff",
      params: v.object({ login: v.string() }),
      body: v.strictObject({ password: v.optional(Password), staff: v.optional(v.boolean()) }),
      output: UserView,
      handle: ({ params, body, client }) => people.update(params.login, body, client.user),
    }),
    route({
      method: "delete",
      path: "/api/users/:login",
      summary: "Remove a user, with their logins and tokens",
      access: "staff",
      params: v.object({ login: v.string() }),
      output: Message,
      async handle({ params, client }) {
        await people.remove(params.login, client.user);
        return { message: "Removed." };
      },
    }),
    route({
      method: "get",
      path: "/api/audit",
      summary: "Who did what, newest first",
      access: "staff",
      query: v.object({ ...PAGING, ...SEARCH }),
      output: rowsOf(AuditEntry),
      handle: ({ query }) => audit.list(query),
    }),
  ];
}
