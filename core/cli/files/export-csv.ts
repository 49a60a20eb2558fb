import { csvCell } from "../../base/csv.ts";
import { numberText, pointsOf, widthOf } from "./export-table.ts";
import { type Channel, isNumeric } from "./scan-file.ts";

export function fitsCsv({ data }: Channel): boolean {
  return data.ndim <= 2 && (isNumeric(data) || data.dtype === "string");
}

/** RFC 4180: a line of names, then a line for each point. A spectrum takes a column for each of its channels. */
export async function* csvOf(channels: Channel[]): AsyncGenerator<string, void> {
  const widths = channels.map(widthOf);
  const dtypes = channels.map(({ data }) => data.dtype);
  const names = channels.flatMap(({ name, data }, index) =>
    data.ndim === 1 ? [name] : Array.from({ length: widths[index]! }, (_, column) => `${name}[${column}]`)
  );
  yield `${names.map(csvCell).join(",")}\r\n`;
  const cells = (values: ArrayLike<unknown> | undefined, index: number): string => {
    if (!values) return ",".repeat(widths[index]! - 1);
    return Array.from(values, (value) => typeof value === "string" ? csvCell(value) : numberText(value, dtypes[index]))
      .join(",");
  };
  // Readers skip a blank line, so a lone empty cell is quoted.
  for await (const points of pointsOf(channels)) {
    yield points.map((point) => `${point.map(cells).join(",") || '""'}\r\n`).join("");
  }
}
