// `gimlet view`: opens a file in silx or PyMca.
import { Failure } from "../base/errors.ts";
import { exists } from "../base/files.ts";
import { join, resolve } from "../base/path.ts";
import { Store } from "../base/store/store.ts";
import { printable } from "../base/text.ts";
import { choiceOf, complain, type Invocation } from "./command.ts";
import { openSite, siteOptions } from "./open-site.ts";

/** Each viewer's program, and what it takes before the file. */
const VIEWERS = { silx: ["view"], pymca: [] };
type Viewer = keyof typeof VIEWERS;

/** From the database itself, so that it needs no agent and no baton. */
export async function lastSaved(invocation: Invocation): Promise<{ filename: string; entry: string }> {
  const { state } = await openSite(siteOptions(invocation));
  const sql = "SELECT body ->> 'filename' AS filename, body ->> 'entry' AS entry FROM scans " +
    "WHERE filename NOT NULL ORDER BY scanid DESC LIMIT 1";
  const store = exists(join(state, "gimlet.db")) ? new Store(state) : undefined;
  try {
    const last = store?.get<{ filename: string; entry: string }>(sql);
    if (last) return last;
    throw new Failure("missing", "This site has saved no scan yet. Run one, or name a file.");
  } finally {
    await store?.close();
  }
}

export async function view(invocation: Invocation): Promise<number> {
  const known = Object.keys(VIEWERS) as Viewer[];
  const chosen = choiceOf("with", invocation.flags.with, known);
  const file = resolve(invocation.words[0] ?? (await lastSaved(invocation)).filename);
  if (!exists(file)) throw new Failure("missing", `There is no file ${file}. Has it been moved, or is its disk away?`);
  for (const viewer of chosen ? [chosen] : known) {
    try {
      // A viewer's lock would make the next scan take the file over by copying it.
      const env = { HDF5_USE_FILE_LOCKING: "FALSE" };
      const child = new Deno.Command(viewer, { args: [...VIEWERS[viewer], file], env }).spawn();
      complain(`Opening ${printable(file)} in ${viewer}.`);
      return (await child.status).success ? 0 : 1;
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) throw error;
    }
  }
  const install = chosen === "pymca" ? "PyMca5 PyQt6" : '"silx[full]"';
  const absent = chosen ? `${chosen} is not` : "Neither silx nor pymca is";
  throw new Failure("missing", `${absent} on the PATH. Install it with \`pip install ${install}\`, to open ${file}.`);
}
