import { concatBytes } from "../base/bytes.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { formatBytes } from "../base/text.ts";

const MAX_BODY_BYTES = 4_000_000;

/** What is read from someone who has not logged in. */
export const MAX_PUBLIC_BODY_BYTES = 16_000;
export const MAX_BODY_DEPTH = 32;

/** Counts brackets outside strings, so that a deep body is refused before it is parsed. */
export function checkDepth(json: string): void {
  for (let [index, depth, inText] = [0, 0, false]; index < json.length; index++) {
    const character = json[index];
    if (inText && character === "\\") index++;
    else if (character === '"') inText = !inText;
    else if (!inText && (character === "]" || character === "}")) depth--;
    else if (!inText && (character === "[" || character === "{") && ++depth > MAX_BODY_DEPTH) {
      throw new Failure("invalid", `The body is nested deeper than the limit of ${MAX_BODY_DEPTH} levels.`);
    }
  }
}

export async function readBytes(request: Request, limit = MAX_BODY_BYTES): Promise<Uint8Array> {
  const tooLarge = (): Failure =>
    new Failure("too_large", `The body is larger than the limit of ${formatBytes(limit)}.`);
  if (Number(request.headers.get("content-length")) > limit) throw tooLarge();
  const parts: Uint8Array[] = [];
  let size = 0;
  for await (const part of request.body?.values({ preventCancel: true }) ?? []) {
    if ((size += part.length) > limit) throw tooLarge();
    parts.push(part);
  }
  return concatBytes(parts);
}

/** The request's JSON object. An empty body counts as `{}`. */
export async function readJson(request: Request, limit = MAX_BODY_BYTES): Promise<Record<string, unknown>> {
  const bytes = await readBytes(request, limit);
  let body: unknown;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    checkDepth(text);
    body = text.trim() ? JSON.parse(text) : {};
  } catch (error) {
    if (error instanceof Failure) throw error;
    throw new Failure("invalid", `The body is not JSON in UTF-8: ${messageOf(error).slice(0, 200)}`);
  }
  if (typeof body === "object" && !Array.isArray(body)) return { ...body };
  throw new Failure("invalid", 'The body must be a JSON object, such as {"name": "value"}.');
}
