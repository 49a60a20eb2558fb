// OpenID Connect's code flow, with PKCE. It is loaded only on a site that has a provider.
import * as openid from "openid-client";
import type { OidcConfig } from "../../base/config/login-config.ts";
import { readNamedFile, readSecret } from "../../base/config/secret.ts";
import { Failure } from "../../base/errors.ts";
import { type Account, textsOf } from "./accounts.ts";

/** One login, from the browser's leaving for the provider to its return. */
export interface Flow {
  url: string;
  /** `query` is that of the address to which the provider has sent the browser back. */
  finish(query: string): Promise<Account>;
}

function fetchTrusting(ca: string | undefined): openid.CustomFetch {
  return async (url, options) => {
    using client = Deno.createHttpClient({ caCerts: ca ? [ca] : [] });
    const response = await fetch(url, { ...options as RequestInit, client });
    return new Response(await response.blob(), response);
  };
}

/** In the body if the provider offers that, since providers disagree on the encoding of the header. */
function presenting(secret: string): openid.ClientAuth {
  return (server, ...request) => {
    const takesPost = server.token_endpoint_auth_methods_supported?.includes("client_secret_post");
    (takesPost ? openid.ClientSecretPost : openid.ClientSecretBasic)(secret)(server, ...request);
  };
}

async function discover(config: OidcConfig, root: string): Promise<openid.Configuration> {
  const { issuer, client_id, client_secret, ca } = config;
  const authentication = client_secret === undefined
    ? openid.None()
    : presenting(await readSecret(root, "access.oidc.client_secret", client_secret));
  return await openid.discovery(new URL(issuer), client_id, undefined, authentication, {
    // The config admits http: only on this machine.
    execute: [openid.enableNonRepudiationChecks, ...issuer.startsWith("http:") ? [openid.allowInsecureRequests] : []],
    timeout: config.timeout_seconds,
    [openid.customFetch]: fetchTrusting(ca && await readNamedFile(root, "access.oidc.ca", ca)),
  });
}

/** A name with dots may also be a path, as Keycloak's `realm_access.roles` is. */
function claimOf(claims: Record<string, unknown>, name: string): string[] {
  return textsOf(claims[name] ?? name.split(".").reduce<unknown>((inner, key) => Object(inner)[key], claims));
}

/** It asks the provider each time, so that the browser is not sent to one that is away. */
export async function beginFlow(config: OidcConfig, root: string): Promise<Flow> {
  const server = await discover(config, root);
  const checks = {
    pkceCodeVerifier: openid.randomPKCECodeVerifier(),
    expectedState: openid.randomState(),
    expectedNonce: openid.randomNonce(),
  };
  const { href } = openid.buildAuthorizationUrl(server, {
    redirect_uri: config.redirect_uri,
    scope: [...new Set(["openid", ...config.scopes])].join(" "),
    code_challenge: await openid.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
    state: checks.expectedState,
    nonce: checks.expectedNonce,
    // A beamline's browser is shared, and the provider may still remember the last person.
    prompt: "login",
  });

  async function finish(query: string): Promise<Account> {
    const returned = Object.assign(new URL(config.redirect_uri), { search: query });
    if (returned.searchParams.get("state") !== checks.expectedState) {
      throw new Failure("unauthenticated", "This answer is for another login. Log in again.");
    }
    const tokens = await openid.authorizationCodeGrant(server, returned, checks).catch((error) => {
      if (error.error !== "access_denied" && error.error !== "invalid_grant") throw error;
      throw new Failure("unauthenticated", "The login was cancelled, or the provider has refused it. Log in again.");
    });
    const identity = tokens.claims()!;
    // Some providers give the name and the groups only here.
    const more = server.serverMetadata().userinfo_endpoint
      ? await openid.fetchUserInfo(server, tokens.access_token, identity.sub)
      : {};
    const claims = { ...identity, ...more };
    const [login] = claimOf(claims, config.claims.login);
    if (!login) throw new Error(`It gives no claim ${config.claims.login}. Check access.oidc.scopes and claims.login.`);
    const [fullname] = claimOf(claims, config.claims.fullname);
    const groups = claimOf(claims, config.claims.groups);
    return { provider: "oidc", subject: `${identity.iss} ${identity.sub}`, login, fullname, groups };
  }
  return { url: href, finish };
}
