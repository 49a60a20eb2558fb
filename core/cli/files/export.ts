// `gimlet export FILE ENTRY [--format csv|spec|xdi] [--output PATH]`
import { writeAll } from "../../base/bytes.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { isNotFound } from "../../base/files.ts";
import { extname } from "../../base/path.ts";
import { printable, quote } from "../../base/text.ts";
import { openFile } from "../../data/reading/local.ts";
import { csvOf, fitsCsv } from "./export-csv.ts";
import { fitsSpec, specOf } from "./export-spec.ts";
import { inColumnOrder, widthOf } from "./export-table.ts";
import { xdiOf } from "./export-xdi.ts";
import { channelsOf, entryOf, isUnfinished } from "./scan-file.ts";

type Format = "csv" | "spec" | "xdi";

export interface ExportOptions {
  format?: Format;
  /** A file that does not exist yet. Without it, the text goes to standard output. */
  output?: string;
  warn?(message: string): void;
}

const TABLES = { csv: { fits: fitsCsv, texts: csvOf }, spec: { fits: fitsSpec, texts: specOf } };
const EXTENSIONS: Record<string, Format> = { ".csv": "csv", ".spec": "spec", ".dat": "spec", ".xdi": "xdi" };

function formatOf({ format, output }: ExportOptions): Format {
  const chosen = format ?? (output === undefined ? "csv" : EXTENSIONS[extname(output).toLowerCase()]);
  if (chosen !== undefined && Object.values(EXTENSIONS).includes(chosen)) return chosen;
  const cause = format === undefined
    ? `The name ${quote(output!)} tells no format`
    : `There is no format ${quote(format)}`;
  throw new Failure("invalid", `${cause}. Give --format csv, spec or xdi.`);
}

function create(path: string): Deno.FsFile {
  try {
    return Deno.openSync(path, { write: true, createNew: true });
  } catch (error) {
    if (error instanceof Deno.errors.AlreadyExists) {
      throw new Failure("conflict", `${path} exists already. Remove it, or give another --output.`);
    }
    if (isNotFound(error)) throw new Failure("missing", `The folder of ${path} does not exist. Create it first.`);
    throw error;
  }
}

async function save(texts: AsyncIterable<string> | string[], output: string | undefined): Promise<void> {
  let file: Deno.FsFile | undefined;
  try {
    file = output === undefined ? undefined : create(output);
    using _closing = file;
    for await (const text of texts) writeAll(file ?? Deno.stdout, new TextEncoder().encode(text));
  } catch (error) {
    // The reader of a pipe, such as `head`, has seen enough.
    if (error instanceof Deno.errors.BrokenPipe) return;
    // Half a table would pass for a whole one.
    if (file) Deno.removeSync(output!);
    if (error instanceof Failure) throw error;
    throw new Failure(
      "unavailable",
      `Cannot write ${output ?? "the output"}: ${messageOf(error)}. Give another --output.`,
    );
  }
}

/** Writes one scan as text. What the format cannot hold, such as frames, is left out with a warning. */
export async function exportScan(file: string, entry: string, options: ExportOptions): Promise<void> {
  const { warn = (message: string): void => console.error(message) } = options;
  const name = formatOf(options);
  using root = await openFile(file);
  const scan = await entryOf(root, entry);
  if (name === "xdi") return await save([await xdiOf(scan, warn)], options.output);
  const format = TABLES[name];
  const unfinished = await isUnfinished(scan);
  const all = await inColumnOrder(await channelsOf(scan), scan);
  const channels = all.filter((channel) => format.fits(channel) && widthOf(channel) > 0);
  if (channels.length === 0) {
    const cause = `Scan ${entry} has no channel that ${name.toUpperCase()} can hold`;
    throw new Failure("invalid", printable(`${cause}. See what it has with gimlet show.`));
  }
  await save(format.texts(channels, scan, root), options.output);
  const others = all.filter((channel) => !channels.includes(channel)).map((channel) => channel.name);
  if (others.length) warn(printable(`Left out, since ${name.toUpperCase()} cannot hold them: ${others.join(", ")}.`));
  if (unfinished) warn("The scan has not ended, so more points may follow.");
}
