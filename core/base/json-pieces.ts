// The text of `toJson` in pieces that are each quick to make, so that other work can run between two.
import { toJson } from "./json.ts";

/** The weight of one piece. A value weighs 1, and a text 1 more for each `CHARACTERS_PER_WEIGHT`. */
const PIECE_WEIGHT = 2000;
const CHARACTERS_PER_WEIGHT = 16;

/** A value that contains itself is left to `toJson` at this depth, which refuses it. */
const MAX_DEPTH = 100;

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}

function isPlainObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

function hasOwnForm(value: unknown): boolean {
  return typeof (value as { toJSON?: unknown } | null | undefined)?.toJSON === "function";
}

/** Weighs values until they are too much for one piece. */
class Piece {
  #room = PIECE_WEIGHT;
  /** Whether `JSON.stringify` alone gives the text of `toJson`. It is several times as fast. */
  #ordinary = true;

  /** False once the piece is too heavy. */
  add(value: unknown): boolean {
    if (--this.#room < 0) return false;
    if (typeof value === "string") this.#room -= Math.floor(value.length / CHARACTERS_PER_WEIGHT);
    else if (typeof value === "number") this.#ordinary &&= Number.isFinite(value);
    else if (value === null || value === undefined || typeof value === "boolean") return true;
    else if (hasOwnForm(value)) this.#ordinary = false;
    else if (Array.isArray(value)) return value.every((item) => this.add(item));
    else if (isPlainObject(value)) {
      for (const key in value) if (!this.add(value[key])) return false;
    } else {
      this.#ordinary = false;
      if (isList(value)) this.#room -= value.length;
    }
    return this.#room >= 0;
  }

  text(value: unknown): string {
    return this.#ordinary ? JSON.stringify(value) ?? "null" : toJson(value);
  }
}

/** Whether it is more than one piece. Its JSON then has thousands of characters. This takes no longer for a huge value. */
export function isLarge(value: unknown): boolean {
  return !new Piece().add(value);
}

function* textPieces(text: string): Generator<string> {
  yield '"';
  for (let start = 0, end; start < text.length; start = end) {
    end = start + PIECE_WEIGHT * CHARACTERS_PER_WEIGHT;
    // The halves of a surrogate pair would be escaped if they were parted.
    if (text.codePointAt(end - 1)! > 0xffff) end++;
    yield JSON.stringify(text.slice(start, end)).slice(1, -1);
  }
  yield '"';
}

function* listPieces(list: ArrayLike<unknown>, depth: number): Generator<string> {
  yield "[";
  for (let start = 0; start < list.length;) {
    if (start > 0) yield ",";
    const piece = new Piece();
    const run: unknown[] = [];
    while (start < list.length && piece.add(list[start])) run.push(list[start++]);
    if (run.length > 0) yield piece.text(run).slice(1, -1);
    else yield* jsonPieces(list[start++], depth + 1);
  }
  yield "]";
}

function* objectPieces(object: Record<string, unknown>, depth: number): Generator<string> {
  yield "{";
  let comma = "";
  for (const key of Object.keys(object)) {
    const value = object[key];
    const piece = new Piece();
    if (piece.add(value)) {
      // It is empty for a value that JSON leaves out.
      const member = piece.text({ [key]: value }).slice(1, -1);
      if (!member) continue;
      yield comma + member;
    } else {
      yield `${comma}${JSON.stringify(key)}:`;
      yield* jsonPieces(value, depth + 1);
    }
    comma = ",";
  }
  yield "}";
}

/** Each part of the value is read when its turn comes. The text is valid JSON even if the value changes meanwhile. */
export function* jsonPieces(value: unknown, depth = 0): Generator<string> {
  const piece = new Piece();
  if (piece.add(value)) yield piece.text(value);
  else if (depth > MAX_DEPTH) yield toJson(value);
  else if (typeof value === "string") yield* textPieces(value);
  else if (isList(value)) yield* listPieces(value, depth);
  else yield* objectPieces(value as Record<string, unknown>, depth);
}
