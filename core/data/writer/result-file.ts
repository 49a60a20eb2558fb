import { Failure } from "../../base/errors.ts";
import { exists, unlessAbsent } from "../../base/files.ts";
import { basename, dirname, join } from "../../base/path.ts";
import { redoLogPath } from "../hdf5/locks.ts";
import type { OpenFiles } from "../hdf5/open-files.ts";
import { type ResultFile, resultTree } from "../nexus/result-layout.ts";
import { TreeWriter } from "./tree-writer.ts";

/** Writes the whole file under another name, and renames it. So a reader, or a start after a kill, finds one version. */
export function writeResult(files: OpenFiles, call: ResultFile): void {
  const { result: { filename }, scan } = call;
  // Folders that are made below an empty mount point would vanish at the next mount.
  if (!exists(dirname(scan.filename))) {
    throw new Failure("unavailable", `The folder ${dirname(scan.filename)} is gone. Is its disk mounted?`);
  }
  const draft = join(dirname(filename), `.${basename(filename)}.draft`);
  for (const path of [draft, redoLogPath(draft)]) unlessAbsent(() => Deno.removeSync(path));
  const file = files.acquire(draft);
  try {
    const writer = new TreeWriter(file, { streams: {}, compression: "none", resume: false, warn() {} });
    file.change(() => writer.write(resultTree(call), "closed"));
  } finally {
    files.release(file);
  }
  Deno.renameSync(draft, filename);
  files.disks.syncFolderOf(filename);
}
