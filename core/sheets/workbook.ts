import { within } from "../base/async.ts";
import { HelperProcess } from "../base/wire/helper-process.ts";
import { textOf } from "./cells.ts";
import type { WorkbookCall } from "./workbook-process.ts";

/** .xlsx and .ods are zip archives. */
const ZIP = "504b0304";
const READ_SECONDS = 30;

/** The text of a file that is a sheet or a workbook. A workbook is read by a process that ends with it. */
export async function textOfFile(bytes: Uint8Array, options: { encoding?: string; sheet?: string }): Promise<string> {
  if (bytes.subarray(0, 4).toHex() !== ZIP) return textOf(bytes, options.encoding);
  const helper = new HelperProcess({ role: "workbook", idleMs: Infinity });
  try {
    const reading = helper.call<string>("read", { bytes, sheet: options.sheet } satisfies WorkbookCall);
    const late = `The workbook was not read in ${READ_SECONDS} s. Save its sheet as CSV.`;
    return textOf(new TextEncoder().encode(await within(reading, READ_SECONDS, late)));
  } finally {
    await helper.close();
  }
}
