// The commit that was cut short, seen alone. With the journal there, its points would be saved even if the redo log
// were ignored.
import { basename, dirname } from "node:path";
import { until } from "../../support/basics.ts";
import { pathsIn, thaw } from "./archive.ts";
import { readWithH5py } from "./observe.ts";

export const redoLogOf = (file) => `${dirname(file)}/.${basename(file)}.redo`;

/** The entries of the killed scan's file. */
export async function entriesOf([{ filename, entry }]) {
  return (await readWithH5py([{ filename, entry, channels: {} }]))[filename];
}

/** Starts an agent on the site without its journals, and gives the entries of the file once that is repaired. */
export async function repairWithoutJournal(place, release, shown) {
  thaw(release, place.path);
  Deno.removeSync(place.at("state/journal"), { recursive: true });
  const agent = await place.serve({ baton: false });
  const log = redoLogOf(shown[0].filename);
  await until(() => !pathsIn(dirname(log)).includes(basename(log)), "the redo log to be removed", 20);
  await agent.stop();
  return await entriesOf(shown);
}
