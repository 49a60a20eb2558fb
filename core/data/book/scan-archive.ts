// A NeXus file with the files of frames that it links to, in the places where its links look for them.
import { messageOf } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import { isRecord } from "../../base/json.ts";
import { basename, dirname, isWithin, relative, resolve } from "../../base/path.ts";
import type { TarMember } from "../../base/tar.ts";
import type { ScanDocument } from "../../model/scan.ts";
import { framesFileOf } from "../nexus/layout.ts";
import { numbered } from "../nexus/references.ts";
import type { ScanBook } from "./scan-book.ts";

/** A detector that saves its own frames numbers its files without a gap. */
async function addFramesFiles(files: Set<string>, scan: ScanDocument, folder: string): Promise<void> {
  for (const [stream, { info: { lima_info: lima, master_file: master } }] of Object.entries(scan.streams)) {
    const single = framesFileOf(scan, stream) ?? (Array.isArray(master) ? String(master[0]) : undefined);
    if (single) files.add(resolve(folder, single));
    if (!isRecord(lima) || !lima.file_path) continue;
    const first = Number(lima.file_offset ?? 0);
    for (let number = first;; number++) {
      const file = resolve(folder, numbered(String(lima.file_path), number));
      if (files.has(file) || (number > first && !await whenPresent(Deno.stat(file)))) break;
      files.add(file);
    }
  }
}

/** `admit` throws for a file that must not be given out. That, and a file that is gone, is named in a note. */
export async function* archiveMembers(
  book: ScanBook,
  filename: string,
  admit: (path: string) => Promise<void>,
): AsyncGenerator<TarMember> {
  const wanted = new Set([filename]);
  for (const scanid of book.idsIn(filename)) await addFramesFiles(wanted, book.document(scanid), dirname(filename));
  const files: string[] = [];
  const notes: string[] = [];
  let top = dirname(filename);
  for (const path of wanted) {
    try {
      await admit(path);
      if (!(await whenPresent(Deno.stat(path)))?.isFile) throw new Error("It has been moved or removed.");
      files.push(path);
      while (!isWithin(top, path) && top !== dirname(top)) top = dirname(top);
    } catch (error) {
      notes.push(`${path}: ${messageOf(error)}\n`);
    }
  }
  const folder = basename(top) || "data";
  for (const path of files) {
    using file = await Deno.open(path);
    const { size, mtime } = await file.stat();
    const name = `${folder}/${relative(top, path).replaceAll("\\", "/")}`;
    yield { name, size, modified: mtime ?? new Date(), content: file.readable };
  }
  const note = new TextEncoder().encode(notes.join(""));
  if (notes.length) yield { name: `${folder}/LEFT_OUT.txt`, size: note.length, modified: new Date(), content: [note] };
}
