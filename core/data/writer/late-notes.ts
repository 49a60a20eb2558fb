// Adds comments to a scan that is in its file already.
import { Failure } from "../../base/errors.ts";
import { exists } from "../../base/files.ts";
import { dirname } from "../../base/path.ts";
import { group, type GroupNode } from "../../model/tree.ts";
import type { OpenFile, OpenFiles } from "../hdf5/open-files.ts";
import { noteName, noteOf } from "../nexus/entry.ts";
import { completeScans } from "./commit-group.ts";
import { TreeWriter } from "./tree-writer.ts";
import type { NotesCall } from "./writer-messages.ts";

function newNotes(file: OpenFile, entry: string, notes: NotesCall["notes"]): GroupNode {
  const path = `/${entry}/notes`;
  const names = new Set(file.listing(`/${entry}`).has("notes") ? file.listing(path) : []);
  const dates = [...names].filter((name) => file.listing(`${path}/${name}`).has("date"))
    .map((name) => file.h5.readText(`${path}/${name}/date`));
  const added = group("NXcollection", {});
  // A try that was cut short after its commit has written some.
  for (const note of notes.filter(({ date }) => !dates.includes(date))) {
    let number = names.size + 1;
    while (names.has(noteName(number))) number++;
    names.add(noteName(number));
    added.children.set(noteName(number), noteOf(note));
  }
  return group("NXentry", { notes: added });
}

export function addNotes(files: OpenFiles, { filename, number, startTime, notes }: NotesCall): void {
  if (!exists(dirname(filename))) {
    throw new Failure("unavailable", `The folder ${dirname(filename)} is gone. Is its disk mounted?`);
  }
  if (!exists(filename)) throw new Failure("missing", `${filename} has been moved or removed.`);
  const file = files.acquire(filename);
  try {
    file.change(() => {
      const entries = [...file.listing("")].filter((name) =>
        name.startsWith(`${number}.`) && file.listing(`/${name}`).has("start_time") &&
        file.h5.readText(`/${name}/start_time`) === startTime
      );
      if (entries.length === 0) throw new Failure("missing", `${filename} no longer has that scan.`);
      const children = new Map(entries.map((entry) => [entry, newNotes(file, entry, notes)]));
      new TreeWriter(file, { streams: {}, compression: "none", resume: true, warn() {} })
        .write({ type: "group", attributes: {}, children }, "closed");
    });
  } finally {
    completeScans(files, [{ file, links: [] }]);
  }
}
