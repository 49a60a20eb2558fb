import { printable } from "./text.ts";

/** Text as one cell. A spreadsheet would run one that starts like a formula, so that gets an apostrophe in front. */
export function csvCell(text: string): string {
  const plain = printable(text, "\n");
  const inert = /^\s*[=+\-@＝＋－＠]/.test(plain) ? `'${plain}` : plain;
  // Where the list separator is a semicolon, a spreadsheet starts a new cell at one, whatever the quotes around it.
  const whole = inert.replace(/;(?=[\s"]*[=+\-@])/g, ";'");
  return /[",;\n]|^\s|\s$/.test(whole) ? `"${whole.replaceAll('"', '""')}"` : whole;
}

/** One line of RFC 4180. A missing value is an empty cell. */
export function csvRow(cells: readonly (string | number | bigint | undefined)[]): string {
  return `${cells.map((cell) => typeof cell === "string" ? csvCell(cell) : cell ?? "").join(",")}\r\n`;
}
