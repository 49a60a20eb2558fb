import { abortable } from "../base/async.ts";
import { Failure, type FailureKind, kindOf, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { jsonPieces } from "../base/json-pieces.ts";
import { mapInSlices, PIECE_BYTES, piecesOf, Slices } from "../base/slices.ts";

/** Daiquiri's client logs its user out at a 401, so nothing but a bad token may give one. */
const STATUS: Record<FailureKind, number> = {
  invalid: 400,
  unauthenticated: 401,
  denied: 403,
  missing: 404,
  conflict: 409,
  aborted: 409,
  too_large: 413,
  broken: 422,
  too_often: 429,
  failed: 500,
  unavailable: 503,
};

/** No answer of the API is a page, whatever text it carries. */
const SAFE_HEADERS = {
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "content-security-policy": "default-src 'none'; frame-ancestors 'none'",
};

const JSON_TYPE = "application/json";
const WITHOUT_BODY = [204, 205, 304];

/** Short texts are joined up to this length, since each write has a cost of its own. */
const CHUNK_CHARACTERS = 1 << 16;

export function respond(
  body: BodyInit | null,
  type: string,
  status = 200,
  headers: Record<string, string> = {},
): Response {
  if (body instanceof Uint8Array && body.length > PIECE_BYTES) return respondInSlices([body], type, status, headers);
  return new Response(body, { status, headers: { ...SAFE_HEADERS, "content-type": type, ...headers } });
}

/** Given a large body whole, the runtime would copy it and write it in one go. */
function respondInSlices(
  parts: Uint8Array[],
  type: string,
  status: number,
  headers?: Record<string, string>,
): Response {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const pieces = piecesOf(parts);
  const slices = new Slices();
  const body = new ReadableStream<Uint8Array>({
    async pull(controller): Promise<void> {
      await slices.pause();
      const { done, value } = pieces.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
  return respond(body, type, status, { ...headers, "content-length": String(length) });
}

/** Joins texts into chunks that are worth a write. Each is made only when it is asked for. */
export function* inChunks(texts: Iterable<string>): Generator<string> {
  let chunk = "";
  for (const text of texts) {
    chunk += text;
    if (chunk.length < CHUNK_CHARACTERS) continue;
    yield chunk;
    chunk = "";
  }
  if (chunk) yield chunk;
}

/** For a body that is known to be small. */
export function json(body: unknown, status = 200, headers?: Record<string, string>): Response {
  return respond(WITHOUT_BODY.includes(status) ? null : toJson(body ?? {}), JSON_TYPE, status, headers);
}

/** The same answer for a body of any size. */
export async function jsonInSlices(body: unknown, status = 200): Promise<Response> {
  if (WITHOUT_BODY.includes(status)) return json(body, status);
  const encoder = new TextEncoder();
  const parts = await mapInSlices(inChunks(jsonPieces(body ?? {})), (chunk) => encoder.encode(chunk));
  return parts.length === 1 ? respond(parts[0]!, JSON_TYPE, status) : respondInSlices(parts, JSON_TYPE, status);
}

export function errorResponse(error: unknown): Response {
  const kind = kindOf(error);
  const messages = error instanceof Failure ? error.messages : undefined;
  const headers: Record<string, string> = {};
  if (kind === "unauthenticated") headers["www-authenticate"] = "Bearer";
  if (kind === "too_often") headers["retry-after"] = /in (\d+) s/.exec(messageOf(error))?.[1] ?? "1";
  // The rest of the body is not read, so the connection cannot carry another request.
  if (kind === "too_large") headers.connection = "close";
  return json({ error: messageOf(error), messages }, STATUS[kind], headers);
}

/** How soon a stream that is quiet ends after the right to it. */
const RECHECK_MS = 500;

/**
 * A body that is made only as fast as the client takes it, and only while `admit` does not throw. `open` gets a signal
 * that aborts when the client leaves, or loses that right.
 */
export function streamed(
  open: (signal: AbortSignal) => AsyncIterator<string | Uint8Array>,
  admit: () => unknown,
): ReadableStream<Uint8Array> {
  const over = new AbortController();
  const parts = open(over.signal);
  const slices = new Slices();
  let sentSincePause = 0;
  let left = false;
  function isAdmitted(): boolean {
    try {
      admit();
    } catch (error) {
      over.abort(error);
    }
    return !over.signal.aborted;
  }
  const recheck = setInterval(isAdmitted, RECHECK_MS);
  over.signal.addEventListener("abort", () => (clearInterval(recheck), Promise.allSettled([parts.return?.()])));
  return new ReadableStream({
    async pull(controller): Promise<void> {
      try {
        // A client that keeps up would else keep the thread. One that waits for small events needs no pause.
        if (sentSincePause >= CHUNK_CHARACTERS) {
          sentSincePause = 0;
          await slices.pause();
        }
        const { done, value } = await abortable(parts.next(), over.signal);
        if (!done && !isAdmitted()) throw over.signal.reason;
        if (done) controller.close();
        else controller.enqueue(typeof value === "string" ? new TextEncoder().encode(value) : value);
        if (done) over.abort();
        else sentSincePause += value.length;
      } catch (error) {
        over.abort(error);
        // The connection is broken off, so that what has been sent cannot pass for the whole.
        if (!left) controller.error(error);
      }
    },
    cancel: () => (left = true, over.abort()),
  });
}

/** Offers a download. The name stays text, whatever characters it has. */
export function attachment(name: string): Record<string, string> {
  const encoded = encodeURIComponent(name.toWellFormed()).replace(/['()*]/g, (c) => `%${c.charCodeAt(0).toString(16)}`);
  return {
    "content-disposition": `attachment; filename="${name.replace(/[^\w.-]/g, "_")}"; filename*=UTF-8''${encoded}`,
  };
}
