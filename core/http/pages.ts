// The pages beside the API: Gimlet's console, and in front of it Daiquiri's client if the operator has one.
import { createHash } from "node:crypto";
import { Failure, messageOf } from "../base/errors.ts";
import { whenPresent } from "../base/files.ts";
import type { Log } from "../base/log.ts";
import { extname, join } from "../base/path.ts";
import type { Pages } from "./app.ts";
import { daiquiriPages, MEDIA_TYPES } from "./pages-daiquiri.ts";
import { respond } from "./responses.ts";

export const CONSOLE_PATH = "/console/";

const POLICY = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
  "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

function consoleFileAt(pathname: string): string | undefined {
  if (["/", "/console", CONSOLE_PATH].includes(pathname)) return "index.html";
  return pathname.startsWith(CONSOLE_PATH) ? pathname.slice(CONSOLE_PATH.length) : undefined;
}

function gzipped(request: Request, name: string, bytes: Uint8Array<ArrayBuffer>): Response {
  const type = MEDIA_TYPES[extname(name)]!;
  const headers = {
    "content-security-policy": POLICY,
    "referrer-policy": "no-referrer",
    "cache-control": "no-cache",
    vary: "accept-encoding",
    etag: `W/"${createHash("sha256").update(bytes).digest("base64url")}"`,
  };
  if (request.headers.get("if-none-match") === headers.etag) return respond(null, type, 304, headers);
  if (/\bgzip\b/.test(request.headers.get("accept-encoding") ?? "")) {
    return respond(bytes, type, 200, { ...headers, "content-encoding": "gzip" });
  }
  return respond(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")), type, 200, headers);
}

function consolePages(log: Log): Pages {
  let building: Promise<void> | undefined;
  return async (request) => {
    const name = consoleFileAt(new URL(request.url).pathname);
    if (name === undefined) return undefined;
    const { buildConsole, BUILT, CONSOLE_FILES, needsBuild } = await import("../console/build.ts");
    if (!CONSOLE_FILES.some((file) => file === name)) return undefined;
    try {
      if (needsBuild()) await (building ??= buildConsole().finally(() => building = undefined));
      const bytes = await whenPresent(Deno.readFile(join(BUILT, `${name}.gz`)));
      if (bytes) return gzipped(request, name, bytes);
      throw new Failure("unavailable", "This Gimlet was made without its console. Run `deno task console` first.");
    } catch (error) {
      log.error("app", messageOf(error));
      return respond(`${messageOf(error)}\n`, "text/plain; charset=utf-8", 503);
    }
  };
}

/** `ui` is the folder of Daiquiri's client. That client needs the root, and the console keeps its own path. */
export function pagesOf(log: Log, ui?: string): Pages {
  const own = consolePages(log);
  if (ui === undefined) return own;
  const daiquiri = daiquiriPages(ui);
  return (request) => /^\/console(\/|$)/.test(new URL(request.url).pathname) ? own(request) : daiquiri(request);
}
