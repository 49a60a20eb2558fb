import { Failure } from "../../base/errors.ts";
import { isNotFound, syncFolder, whenPresent } from "../../base/files.ts";
import { dirname, join } from "../../base/path.ts";
import { copiesFolder, discardCopies, redoLogPath } from "./locks.ts";

async function stampOf(paths: string[]): Promise<string> {
  const stats = await Promise.all(paths.map((path) => whenPresent(Deno.stat(path))));
  return JSON.stringify(stats.map((stat) => stat && [stat.ino, stat.size, stat.mtime]));
}

/** Returns what of the original's rights the copy lacks. Only `cp` can copy an ACL, and only root can give a file away. */
async function copyWithRights(from: string, to: string): Promise<string> {
  const original = await Deno.stat(from);
  const command = new Deno.Command("cp", { args: ["-p", "--", from, to], stdout: "null", stderr: "null" });
  const { success } = await Promise.try(() => command.output()).catch(() => ({ success: false }));
  if (!success) {
    await Deno.copyFile(from, to);
    // The comparison below tells how this went.
    await Promise.allSettled([Deno.chown(to, null, original.gid), Deno.chown(to, original.uid, null)]);
  }
  const copy = await Deno.stat(to);
  return [copy.uid !== original.uid && "owner", copy.gid !== original.gid && "group", !success && "ACL, if it had one"]
    .filter(Boolean).join(" or ");
}

/**
 * Takes a file from a writer that holds it and has lost the right to, as a paused one has. No check can stop the
 * write that it was paused just before, so the file and its redo log are replaced by copies: whatever it still writes
 * goes to files that no longer have a name.
 *
 * We can be paused or killed as well. So the copies have names of their own, and whoever comes next discards them: they
 * cannot be put over later scans. `guard` throws once we have lost the right to the file.
 */
export async function evictWriter(
  path: string,
  guard: () => void,
  warn: (message: string) => void = () => {},
): Promise<void> {
  // The log is replaced last. Its lock keeps other writers out until the file is ours.
  const originals = [path, redoLogPath(path)];
  const folder = copiesFolder(path);
  const copies = originals.map(() => join(folder, crypto.randomUUID()));
  guard();
  discardCopies(path);
  const before = await stampOf(originals);
  try {
    await Deno.mkdir(folder, { recursive: true });
    for (const [index, copy] of copies.entries()) {
      // A writer that was paused as it opened the file may have the log alone.
      const lost = await whenPresent(copyWithRights(originals[index]!, copy));
      if (lost && index === 0) warn(`${path} is replaced by a copy, which does not have its ${lost}.`);
      using file = await Deno.open(copy, { write: true, create: true });
      await file.sync();
    }
    if (await stampOf(originals) !== before) {
      throw new Failure("conflict", `${path} is still being written by its last owner.`);
    }
    guard();
    copies.forEach((copy, index) => Deno.renameSync(copy, originals[index]!));
    syncFolder(dirname(path));
  } catch (error) {
    if (isNotFound(error)) throw new Failure("conflict", `Another writer has taken over ${path}.`);
    throw error;
  } finally {
    await Promise.all(copies.map((copy) => whenPresent(Deno.remove(copy))));
    // It may be gone, or hold a successor's copies.
    await Deno.remove(folder).catch(() => {});
  }
}
