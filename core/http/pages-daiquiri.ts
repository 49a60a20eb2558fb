// Serves the `static` folder of the daiquiri-ui wheel, as it is.
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { extname, isWithin, join, resolve } from "../base/path.ts";
import type { Pages } from "./app.ts";
import { respond } from "./responses.ts";

/** Files of any other type are not served. */
export const MEDIA_TYPES: Record<string, string | undefined> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".json": "application/json",
  ".wasm": "application/wasm",
  ".svg": "image/svg+xml",
  ".png": "image/png",
  ".jpg": "image/jpeg",
  ".gif": "image/gif",
  ".ico": "image/x-icon",
  ".mp3": "audio/mpeg",
  ".woff": "font/woff",
  ".woff2": "font/woff2",
  ".ttf": "font/ttf",
  ".otf": "font/otf",
  ".eot": "application/vnd.ms-fontobject",
};

/** Its forms compile their schemas with `eval`, and it writes styles inline. It still reaches no other host. */
const POLICY = "default-src 'self' data: blob:; script-src 'self' 'unsafe-eval' blob:; " +
  "style-src 'self' 'unsafe-inline'; object-src 'none'; base-uri 'none'; frame-ancestors 'none'";

/** Undefined for whatever is not a file inside `root`, a link that leads out of it included. */
async function fileAt(root: string, pathname: string): Promise<string | undefined> {
  try {
    const path = await Deno.realPath(join(root, decodeURIComponent(pathname)));
    return isWithin(root, path) && (await Deno.stat(path)).isFile ? path : undefined;
  } catch {
    return undefined;
  }
}

export function daiquiriPages(folder: string): Pages {
  if (!exists(join(folder, "index.html"))) {
    throw new Failure(
      "invalid",
      `${resolve(folder)} has no index.html. Give --ui the folder daiquiri_ui/static of the daiquiri-ui wheel.`,
    );
  }
  const root = Deno.realPathSync(folder);
  return async (request) => {
    const { pathname } = new URL(request.url);
    // The address of a layout is the client's own business.
    const path = await fileAt(root, extname(pathname) ? pathname : "index.html");
    const type = path && MEDIA_TYPES[extname(path)];
    if (!type) return undefined;
    // The name of each asset has a hash of its content.
    const cache = isWithin(join(root, "assets"), path) ? "max-age=31536000, immutable" : "no-cache";
    return respond(await Deno.readFile(path), type, 200, { "content-security-policy": POLICY, "cache-control": cache });
  };
}
