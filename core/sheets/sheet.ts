// A sheet's header and rows, and the problems that are found in them.
import { Failure, type FieldMessages, messageOf } from "../base/errors.ts";
import { type Cells, rowsIn } from "./cells.ts";

export const MAX_ROWS = 1000;
const MAX_COLUMNS = 1000;
const MAX_ROWS_ABOVE = 100;
const SEPARATORS = ["\t", ";", ",", "|"];

/** The columns that are the sheet's own, by the names that each may have. Any other is an argument. */
const OWN = {
  proposal: ["proposal"],
  sample: ["sample", "sample_name"],
  dataset: ["dataset"],
  actor: ["actor"],
  arguments: ["arguments", "args"],
  depends_on: ["depends_on"],
  comment: ["comment", "comments", "note", "notes", "remark", "remarks"],
};
type OwnColumn = keyof typeof OWN;

/** The cells of one row that are not empty. `values` has the arguments, by their headings. */
export interface Row extends Partial<Record<Exclude<OwnColumn, "comment">, string>> {
  row: number;
  values: [heading: string, text: string][];
  /** The cells of columns such as `notes`, which count only for an actor with a field of that name. */
  comments?: [heading: string, text: string][];
}

/** `Count time` is `count_time`. */
export function keyOf(heading: string): string {
  return heading.normalize("NFKC").toLowerCase().replace(/[\s-]+/g, "_");
}

export function rowsInWords(rows: number[]): string {
  return rows.length > 10 ? `${rows.length} rows` : `row${rows.length > 1 ? "s" : ""} ${rows.join(", ")}`;
}

/** An unknown column is not passed over unless it is marked, since it may be a mistyped argument. */
function ownColumn(heading: string): OwnColumn | undefined {
  if (heading.startsWith("#")) return "comment";
  return (Object.keys(OWN) as OwnColumn[]).find((column) => OWN[column].includes(keyOf(heading)));
}

/** All that is wrong with a sheet, by row and column. */
export class Problems {
  /** What a person should know, and is no reason to refuse the sheet. */
  readonly notes: string[] = [];
  #found: { row: number; place: string; text: string }[] = [];

  get count(): number {
    return this.#found.length;
  }

  add(row: number, column: string | undefined, text: string): void {
    const place = column ? `Row ${row}, ${column}` : `Row ${row}`;
    if (!this.#found.some((other) => other.place === place && other.text === text)) {
      this.#found.push({ row, place, text });
    }
  }

  /** Notes a refusal: each field's part at its column, and the rest at `column`. */
  addRefusal(row: number, column: string | undefined, error: unknown, columnOf = (field: string) => field): void {
    const fields = error instanceof Failure && error.messages || { schema: [messageOf(error)] };
    for (const [field, texts] of Object.entries(fields)) {
      for (const text of texts) this.add(row, field === "schema" ? column : columnOf(field), text);
    }
  }

  failure(note: string): Failure {
    const found = this.#found.toSorted((a, b) => a.row - b.row);
    const messages: FieldMessages = {};
    for (const { place, text } of found) (messages[place] ??= []).push(text);
    const first = `The sheet has ${
      found.length === 1 ? "1 problem" : `${found.length} problems`
    }, and nothing was queued.`;
    const lines = [`${first} ${note}`.trim(), ...found.map(({ place, text }) => `${place}: ${text}`)];
    return new Failure("invalid", lines.join("\n"), messages);
  }
}

const isHeader = ({ cells }: Cells): boolean => cells.some((cell) => ownColumn(cell) === "actor");

/** The header is the first row that has a cell `actor`, and it tells which separator the sheet has. */
function findHeader(text: string): { header: Cells; separator: string } {
  const candidates = SEPARATORS.flatMap((separator) => {
    const header = rowsIn(text, separator).take(MAX_ROWS_ABOVE).find(isHeader);
    return header ? [{ header, separator }] : [];
  });
  const known = ({ header }: { header: Cells }): number => header.cells.filter(ownColumn).length;
  const [best] = candidates.sort((a, b) => known(b) - known(a));
  if (best && best.header.cells.findLastIndex(Boolean) < MAX_COLUMNS) return best;
  if (best) throw new Failure("too_large", `A sheet may have ${MAX_COLUMNS} columns at most.`);
  const remedy =
    "Start it with a row such as sample,actor,arguments, with commas, semicolons or tabs between the cells.";
  throw new Failure(
    "invalid",
    `The sheet ${text.trim() ? 'has no header with a column "actor"' : "is empty"}. ${remedy}`,
  );
}

/** Undefined if the cells are not under the headings that they were meant for. */
function rowOf({ row, cells, unclosed }: Cells, headings: string[], commas: boolean, problems: Problems): Row | void {
  if (unclosed) return problems.add(row, undefined, 'A cell opens a " and does not close it.');
  const stray = cells.findIndex((cell, index) => cell && !headings[index]);
  // A decimal comma that has no quotes makes two cells, and may push only an empty one off the end.
  const split = commas && cells.length > headings.length &&
    cells.some((cell, index) => /\d$/.test(cell) && /^\d+$/.test(cells[index + 1] ?? ""));
  if (stray >= 0 || split) {
    const what = stray >= 0 ? `Cell ${stray + 1} has no heading.` : "It has more cells than the header.";
    const remedy = commas ? "Put a cell that has a comma in quotes, or separate cells by semicolons." : "Give it one.";
    return problems.add(row, undefined, `${what} ${remedy}`);
  }
  const read: Row = { row, values: [] };
  for (const [index, cell] of cells.entries()) {
    const own = cell && ownColumn(headings[index]!);
    if (own === "comment") (read.comments ??= []).push([headings[index]!, cell]);
    else if (own) read[own] = cell;
    else if (cell) read.values.push([headings[index]!, cell]);
  }
  return read;
}

/** Two lone quotes, such as ditto marks, make one cell of the rows between them. */
function swallowsRows({ spanned }: Cells, separator: string, actorAt: number): boolean {
  return spanned.some(([column, line]) => {
    const cells = line.split(separator);
    return cells.length > Math.max(1, column) && /^\s*[a-z][\w/]*\s*$/i.test(cells[actorAt] ?? "");
  });
}

/** Whatever stands above the header is passed over, as are empty rows, comments and the header where it is repeated. */
export function readSheet(text: string, problems: Problems): Row[] {
  const { header, separator } = findHeader(text);
  const headings = header.cells;
  const keys = headings.slice(0, MAX_COLUMNS).map((heading) => ownColumn(heading) ?? heading);
  const twice = keys.findIndex((key, index) => key && key !== "comment" && keys.indexOf(key) < index);
  if (twice >= 0) problems.add(header.row, headings[twice], "There are two such columns. Remove one.");

  const actorAt = keys.indexOf("actor");
  const passedOver: number[] = [];
  function counts(found: Cells): boolean {
    const { row, cells } = found;
    if (swallowsRows(found, separator, actorAt)) {
      problems.add(
        row,
        undefined,
        'A " opens a cell that takes in the rows below it. Remove the ", or close it in this row.',
      );
      return false;
    }
    // A column for comments may number the rows as #1, #2.
    const isComment = cells[0]!.startsWith("#") && (keys[0] !== "comment" || !cells[actorAt]);
    if (isComment && actorAt > 0 && cells[actorAt] && String(cells) !== String(headings)) passedOver.push(row);
    return cells.some(Boolean) && !isComment && String(cells) !== String(headings);
  }
  const filled = rowsIn(text, separator).drop(header.row).filter(counts).take(MAX_ROWS + 1).toArray();
  if (passedOver.length) problems.notes.push(`Passed over, for the # at the start: ${rowsInWords(passedOver)}.`);
  if (filled.length > MAX_ROWS) throw new Failure("too_large", `A sheet may have ${MAX_ROWS} rows at most. Split it.`);
  const rows = filled.flatMap((cells) => rowOf(cells, headings, separator === ",", problems) ?? [])
    .filter(({ row: _row, comments: _comments, values, ...own }) => values.length || Object.keys(own).length);
  if (rows.length || problems.count) return rows;
  throw new Failure("invalid", "The sheet has no row below its header. Add one for each item.");
}
