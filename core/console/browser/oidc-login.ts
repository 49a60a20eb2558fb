// The browser's part of a login with OpenID Connect: leaving for the provider, and coming back.
import { Api } from "./api.ts";

const KEY = "gimlet.1.oidc";

export async function leaveForProvider(redirectUri: string): Promise<void> {
  // The ticket is kept for this origin alone, and the provider sends the browser back to that address.
  if (new URL(redirectUri).origin !== location.origin) throw new Error(`Open the console at ${redirectUri} for this.`);
  const { url, ticket } = await new Api().post<{ url: string; ticket: string }>("/authenticator/oidc");
  sessionStorage.setItem(KEY, JSON.stringify({ ticket, hash: location.hash }));
  location.assign(url);
}

/** Takes the provider's answer out of the address, and puts back the view that was there before. */
export function takeProvidersAnswer(): { ticket: string; query: string } | undefined {
  const query = location.search;
  if (!new URLSearchParams(query).has("state")) return undefined;
  const { ticket = "", hash = "" } = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
  sessionStorage.removeItem(KEY);
  history.replaceState(null, "", location.pathname + hash);
  return { ticket, query };
}
