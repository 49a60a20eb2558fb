// The "workbook" child: it unpacks and parses, so that a large or damaged book never stalls the agent.
import { type CellObject, read, SSF, utils, type WorkBook, type WorkSheet } from "@e965/xlsx";
import { unzipSync, zipSync } from "fflate";
import { Failure } from "../base/errors.ts";
import { formatBytes, quote } from "../base/text.ts";
import { dieWithParent } from "../base/wire/lifeline.ts";
import { Parent } from "../base/wire/parent.ts";
import { Peer } from "../base/wire/peer.ts";
import { MAX_SHEET_BYTES } from "./cells.ts";

export interface WorkbookCall {
  bytes: Uint8Array;
  sheet?: string;
}

const MAX_UNPACKED_BYTES = 20_000_000;
const MAX_CELLS = 200_000;
const NOT_A_BOOK = "It is not an .xlsx or .ods workbook, or it is damaged. Save it again, or as CSV.";

function tooLarge(what: string): Failure {
  return new Failure("too_large", `The workbook has over ${what}. Copy the rows into a new one, or save them as CSV.`);
}

/** An .ods names a run of equal cells or rows once, and the library would make each of them. */
function filledCellsIn(content: string): number {
  let count = 0;
  let rows = 1;
  for (const [tag, kind] of content.matchAll(/<(?:\w+:)?(table-row|(?:covered-)?table-cell)[\s>][^<]*/g)) {
    const repeats = Number(/number-(?:rows|columns)-repeated\s*=\s*["']([^"']*)/.exec(tag)?.[1] ?? 1);
    if (kind === "table-row") rows = repeats;
    else if (/value|formula/.test(tag) || !/\/>\s*$/.test(tag)) count += rows * repeats;
  }
  return count;
}

const EMPTY_CELL = /<((?:\w+:)?table-cell)(\s[^<]*)\/>/g;

/** The library drops a cell of an .ods that has only a formula. This makes it a number that is missing. */
function withFormulaKept(tag: string, name: string, attributes: string): string {
  const isBare = /:formula\s*=/.test(attributes) && !/:value-type\s*=/.test(attributes);
  return isBare ? `<${name}${attributes} office:value-type="float"></${name}>` : tag;
}

/** The book without its pictures, and not compressed. No part grows beyond the size that it declares. */
function unpacked(bytes: Uint8Array): Uint8Array {
  let size = 0;
  const parts = unzipSync(bytes, {
    filter({ name, originalSize }) {
      if (!/\.(xml|rels)$|^mimetype$/i.test(name)) return false;
      size += originalSize;
      if (size > MAX_UNPACKED_BYTES) throw tooLarge(`${formatBytes(MAX_UNPACKED_BYTES)} when it is unpacked`);
      return true;
    },
  });
  if (parts["content.xml"]) {
    const content = new TextDecoder().decode(parts["content.xml"]);
    if (!(filledCellsIn(content) <= MAX_CELLS)) throw tooLarge(`${MAX_CELLS} cells`);
    parts["content.xml"] = new TextEncoder().encode(content.replace(EMPTY_CELL, withFormulaKept));
  }
  return zipSync(parts, { level: 0 });
}

function cellsOf(sheet: WorkSheet = {}): [address: string, cell: CellObject][] {
  return Object.entries(sheet).filter(([key, { f, t, v }]) =>
    !key.startsWith("!") && (f || t === "e" || (t !== "z" && v !== ""))
  );
}

function chosenSheet({ SheetNames, Sheets }: WorkBook, name: string | undefined): WorkSheet {
  const filled = SheetNames.filter((name) => cellsOf(Sheets[name]).length > 0);
  if (name === undefined && filled.length < 2) return Sheets[filled[0]!] ?? {};
  if (name !== undefined && SheetNames.includes(name)) return Sheets[name]!;
  const problem = name === undefined ? "has several sheets" : `has no sheet ${quote(name)}`;
  const choices = filled.map((name) => quote(name)).join(", ");
  throw new Failure("invalid", `The workbook ${problem}. Choose one of ${choices}.`, { sheet: filled });
}

/** A value as it is stored. A date is stored as a count of days, which must not pass for a number. */
function storedText({ v, z }: CellObject, date1904: boolean): string {
  if (typeof v !== "number" || !z || !SSF.is_date(z)) return String(v);
  const format = v < 1
    ? "hh:mm:ss"
    : Number.isInteger(v) && !/h/i.test(String(z))
    ? "yyyy-mm-dd"
    : "yyyy-mm-dd hh:mm:ss";
  return SSF.format(format, v, { date1904 });
}

function rowsOf(book: WorkBook, sheet: WorkSheet): string[][] {
  const { WBProps, CalcPr } = book.Workbook as WorkBook["Workbook"] & { CalcPr?: { fullCalcOnLoad?: string } } ?? {};
  // A program that cannot calculate may store 0 for every formula, and ask the next one to calculate them.
  const isUncalculated = /^(1|true)$/.test(String(CalcPr?.fullCalcOnLoad));
  const rows: string[][] = [];
  for (const [address, cell] of cellsOf(sheet)) {
    // An .ods stores an error as a text.
    if (cell.t === "e" || (cell.f && /^(#[A-Z/0]+[!?]|#N\/A|Err:\d+)$/.test(cell.w ?? ""))) {
      throw new Failure("invalid", `Cell ${address} has the error ${cell.w ?? ""}. Correct it.`);
    }
    if (
      cell.f && (cell.t === "z" || cell.v === undefined || Number.isNaN(cell.v) || (isUncalculated && cell.v === 0))
    ) {
      const remedy = "Open the workbook in a spreadsheet program, recalculate it, and save it again.";
      throw new Failure("invalid", `Cell ${address} has a formula without a result. ${remedy}`);
    }
    const { r, c } = utils.decode_cell(address);
    (rows[r] ??= [])[c] = storedText(cell, Boolean(WBProps?.date1904));
  }
  // A cell that is merged over several rows is meant for each.
  for (const { s: first, e: last } of sheet["!merges"] ?? []) {
    const text = rows[first.r]?.[first.c];
    for (let r = first.r + 1; text && r <= Math.min(last.r, rows.length - 1); r++) {
      if (rows[r]) rows[r]![first.c] = text;
    }
  }
  return rows;
}

/** One sheet, as the text that a spreadsheet would copy. */
function textOfWorkbook({ bytes, sheet }: WorkbookCall): string {
  let book: WorkBook;
  try {
    book = read(unpacked(bytes), { sheetStubs: true, cellNF: true, cellHTML: false, UTC: true });
  } catch (error) {
    throw error instanceof Failure ? error : new Failure("invalid", NOT_A_BOOK);
  }
  let text = "";
  for (const cells of rowsOf(book, chosenSheet(book, sheet))) {
    const quoted = cells?.map((cell) => /["\t\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell) ?? [];
    text += `${quoted.join("\t")}\n`;
    if (text.length > MAX_SHEET_BYTES) throw tooLarge(`${formatBytes(MAX_SHEET_BYTES)} of text in that sheet`);
  }
  return text;
}

export function serveWorkbooks(): Promise<void> {
  const parent = new Parent();
  const peer = new Peer({
    send: (frame) => parent.send(frame),
    onCall: (_method, params) => textOfWorkbook(params as WorkbookCall),
  });
  dieWithParent();
  return parent.listen((frame) => peer.receive(frame));
}
