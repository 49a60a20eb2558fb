// A real OpenID provider on loopback, over TLS. Like many, it gives names and groups only from its userinfo.
import { createServer } from "node:https";
import Provider from "oidc-provider";
import { makeCertificate } from "../support/tls.ts";

export const CLIENT_SECRET = "the-client's-secret";

/** `accounts` has each subject's claims, and may be changed. Its login page takes a subject, with any password. */
export async function startProvider(folder, redirect_uri, accounts) {
  Deno.mkdirSync(folder, { recursive: true });
  const files = await makeCertificate(folder);
  const [cert, key] = [files.cert, files.key].map((path) => Deno.readTextFileSync(path));
  const server = createServer({ cert, key });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const issuer = `https://127.0.0.1:${server.address().port}`;
  const answer = new Provider(issuer, {
    clients: [{ client_id: "gimlet", client_secret: CLIENT_SECRET, redirect_uris: [redirect_uri] }],
    claims: { openid: ["sub"], profile: ["preferred_username", "name"], groups: ["groups", "realm_access"] },
    cookies: { keys: ["for tests"] },
    ttl: Object.fromEntries(["Interaction", "Session", "Grant", "AccessToken", "IdToken"].map((name) => [name, 600])),
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...accounts[sub] }) }),
  }).callback();
  const provider = { issuer, cert: files.cert, failing: undefined };
  server.on("request", (request, response) => {
    if (provider.failing?.test(request.url)) response.writeHead(503).end();
    else answer(request, response);
  });

  /** Does what a browser would, and gives the query with which it is sent back. */
  async function visit(url, subject) {
    using client = Deno.createHttpClient({ caCerts: [cert] });
    const cookies = new Map();
    for (let body, steps = 0; !url.startsWith(redirect_uri); steps++) {
      const headers = { cookie: [...cookies.values()].join("; ") };
      const response = await fetch(url, { client, headers, body, method: body ? "POST" : "GET", redirect: "manual" });
      for (const line of response.headers.getSetCookie()) cookies.set(line.split("=")[0], line.split(";")[0]);
      const text = await response.text();
      const prompt = /name="prompt" value="(\w+)"/.exec(text)?.[1];
      if (response.status >= 400 || steps > 20) throw new Error(`The provider answers ${response.status}: ${text}`);
      body = prompt && new URLSearchParams({ prompt, login: subject, password: "any" });
      url = new URL(response.headers.get("location") ?? url, url).href;
    }
    return new URL(url).search;
  }

  async function stop() {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  }
  return Object.assign(provider, { visit, stop, [Symbol.asyncDispose]: stop });
}
