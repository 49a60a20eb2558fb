// From a sheet's bytes to its cells, as spreadsheets save and copy them.
import { decodeText, UndecodableText } from "../base/decode-text.ts";
import { Failure, invalidFields } from "../base/errors.ts";
import { quote } from "../base/text.ts";

export const MAX_SHEET_BYTES = 1_000_000;

/** How an old .xls begins, and a workbook that has a password. */
const COMPOUND_FILE = "d0cf11e0";

const refusal = (field: string, problem: string): Failure =>
  invalidFields("The sheet cannot be read", { [field]: [problem] });

function decoderFor(encoding: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw refusal("encoding", `There is none called ${quote(encoding)}. Name one such as windows-1252 or macintosh.`);
  }
}

function decode(bytes: Uint8Array, encoding: string | undefined): string {
  try {
    return encoding ? decoderFor(encoding).decode(bytes).replace(/\r\n?/g, "\n") : decodeText(bytes);
  } catch (error) {
    if (error instanceof Failure) throw error;
    const what = error instanceof UndecodableText
      ? `Line ${error.line} has a character that is neither UTF-8 nor UTF-16`
      : `It is not in ${encoding}`;
    throw refusal("encoding", `${what}. Save it as "CSV UTF-8", or name its encoding, such as windows-1252.`);
  }
}

/** A code page cannot be told from another, so it must be named. */
export function textOf(bytes: Uint8Array, encoding?: string): string {
  if (bytes.subarray(0, 4).toHex() === COMPOUND_FILE) {
    throw refusal("schema", "It is an old .xls, or has a password. Save it as .xlsx, .ods or CSV, without one.");
  }
  // Old programs end a file with Ctrl-Z, and files that were joined have a mark in the middle.
  // deno-lint-ignore no-control-regex
  const text = decode(bytes, encoding).replace(/[\ufeff\u200b\x1a]/g, "");
  if (text.includes("\0")) {
    throw refusal("schema", 'It is not text in UTF-8, or in UTF-16 with a byte-order mark. Save it as "CSV UTF-8".');
  }
  return text;
}

/** A row of cells, with its number as a spreadsheet shows it. `unclosed` marks a quote that is never closed. */
export interface Cells {
  row: number;
  cells: string[];
  unclosed?: boolean;
  /** The further lines of quoted cells, with the index of each one's cell. */
  spanned: [column: number, line: string][];
}

/** The end of the quoted part that opens at `start`, in which two quotes stand for one. */
function closingQuote(text: string, start: number): number {
  let at = text.indexOf('"', start + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/**
 * RFC 4180, with any separator. Cells lose the blanks at their ends. csv-parse and Papa Parse do not take both blanks
 * around a quoted cell and text after its closing quote, which sheets that are typed by hand have.
 */
export function* rowsIn(text: string, separator: string): Generator<Cells> {
  let current: Cells = { row: 1, cells: [], spanned: [] };
  for (let at = 0; at <= text.length; at++) {
    while (text[at] === " ") at++;
    let quoted = "";
    const end = text[at] === '"' ? closingQuote(text, at) : undefined;
    if (end !== undefined && end < 0) current.unclosed = true;
    else if (end !== undefined) {
      quoted = text.slice(at + 1, end).replaceAll('""', '"');
      for (const line of quoted.split("\n").slice(1)) current.spanned.push([current.cells.length, line]);
      at = end + 1;
    }
    const start = at;
    while (at < text.length && text[at] !== separator && text[at] !== "\n") at++;
    current.cells.push((quoted + text.slice(start, at)).trim());
    if (text[at] === separator) continue;
    yield current;
    current = { row: current.row + 1, cells: [], spanned: [] };
  }
}
